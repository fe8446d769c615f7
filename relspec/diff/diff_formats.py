"""This module formats the differences between two runs as JSON, or as Markdown that suits a pull request."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from relspec.assessment.result import Caveats
from relspec.diff.differences import Differences
from relspec.model.model import Model
from relspec.quantities import digits
from relspec.report.content.code_spans import CodeSpans
from relspec.report.content.titles import Titles
from relspec.report.formats.json import FORMAT
from relspec.report.formats.markup import MARKDOWN, markdown_text

# These limits apply only to Markdown. The JSON is always complete.
_MAX_ROWS = 100
_MAX_CELL_LENGTH = 300


def to_dict(differences: Differences) -> dict[str, Any]:
    """Return the differences as the object that `relspec diff --json` prints."""
    return {
        "format": FORMAT,
        "rejected_lots": differences.rejected_lots,
        "changes": [
            {"kind": each.kind, "name": each.name, "old": each.old, "new": each.new} for each in differences.changes
        ],
        "moved": [{"figure": each.path, "old": each.old.value, "new": each.new.value} for each in differences.moved],
        "verdicts": [
            {"target": change.target, "requirement": change.requirement, "old": change.old, "new": change.new}
            for change in differences.verdicts
            if change.old != change.new
        ],
        "refuted": [
            {
                "target": change.target,
                "requirement": change.requirement,
                "old": change.was_refuted,
                "new": change.is_refuted,
            }
            for change in differences.verdicts
            if change.was_refuted != change.is_refuted
        ],
        "caveats": [
            {
                "target": change.target,
                "requirement": change.requirement,
                "old": _caveat_codes(change.old_caveats),
                "new": _caveat_codes(change.new_caveats),
            }
            for change in differences.verdicts
            if _caveat_codes(change.old_caveats) != _caveat_codes(change.new_caveats)
        ],
        "new_warnings": [{"code": warning.code, "message": warning.message} for warning in differences.new_warnings],
    }


def _caveat_codes(caveats: Caveats | None) -> list[str]:
    return list(caveats.codes) if caveats else []


def to_markdown(differences: Differences, new_model: Model, old_name: str, new_name: str) -> str:
    """Return the differences as a Markdown document, with the names of the two models in its heading."""
    flipped_count = sum(change.is_flipped for change in differences.verdicts)
    totals = (
        f"{digits.counted(len(differences.changes), 'change')} to the model; "
        f"{digits.counted(len(differences.moved), 'figure')} changed by more than the sampling error; "
        f"{digits.counted(flipped_count, 'verdict')} changed."
    )
    lines = [
        f"## From {markdown_text(old_name)} to {markdown_text(new_name)}",
        "",
        *(f"**The lot of {markdown_text(lot)} must not be accepted.**\n" for lot in differences.rejected_lots),
        totals if differences.any_found else "No change.",
    ]
    verdict_rows = [change.as_row() for change in differences.verdicts]
    lines += _table("Verdicts", ("Requirement", "Before", "After"), verdict_rows)
    change_rows = [change.row for change in differences.changes]
    lines += _table("Changes to the model", ("What", "Before", "After"), change_rows)
    figure_rows = [figure.as_row() for figure in differences.moved]
    lines += _table("Figures that changed", ("Figure", "Before", "After"), figure_rows)
    if differences.new_warnings:
        lines += ["", "### New warnings", ""]
        code_spans = CodeSpans(new_model)
        for warning in differences.new_warnings[:_MAX_ROWS]:
            lines.append(f"- **{warning.code}**: {MARKDOWN.prose(code_spans.split(warning.message), Titles({}))}")
    return "\n".join(lines) + "\n"


def _table(title: str, headings: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> list[str]:
    """Return the lines of a section that contains one table, or no lines if there are no rows."""
    if not rows:
        return []
    lines = ["", f"### {title}", "", _table_line(headings), _table_line([":--"] * len(headings))]
    for row in rows[:_MAX_ROWS]:
        lines.append(_table_line([markdown_text(_shortened(cell)) for cell in row]))
    if len(rows) > _MAX_ROWS:
        lines += ["", f"And {len(rows) - _MAX_ROWS:,} more."]
    return lines


def _table_line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _shortened(cell: str) -> str:
    return cell if len(cell) <= _MAX_CELL_LENGTH else f"{cell[:_MAX_CELL_LENGTH]}…"
