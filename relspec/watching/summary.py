"""This module writes the text that `relspec watch` prints after each save.

The verdicts come first, with what has changed since the previous save. Each analysis follows as soon as it finishes.
A figure has moved if it has changed by more than sampling error.
"""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.result import Assessment
from relspec.diagnostics import Diagnostic
from relspec.diff.differences import Differences, compare
from relspec.quantities import digits
from relspec.report.content.cards import worst_first
from relspec.report.formats import terminal

_MAX_MOVED_FIGURES = 8
_MAX_NODES = 8


class WatchSummary:
    """This class summarises successive runs of a model, and remembers what it has already shown."""

    def __init__(self, width: int, style: terminal.Style) -> None:
        self._width = width
        self._style = style
        # The last results that were shown for an earlier save, and for the current one. Either may be incomplete.
        self._previous: Assessment | None = None
        self._current: Assessment | None = None
        # The code and the message of each warning of the last completed run.
        self._known_warnings: set[tuple[str, str]] = set()

    def start_run(self) -> None:
        """Begin the summary of a new run, which will be compared with the last results that were shown."""
        if self._current:
            self._previous = self._current
        self._current = None

    def new_lines(self, assessment: Assessment) -> list[str]:
        """Return the lines for the results that have not been shown since `start_run`, and record them as shown."""
        differences = compare(self._previous, assessment) if self._previous else None
        already_shown = self._current
        lines: list[str] = []
        if already_shown is None:
            cards = worst_first(assessment)
            lines += terminal.verdict_lines(assessment, cards, self._width, self._style, with_actions=False)
            if differences:
                lines += self._since_last_save_lines(differences)
            lines += terminal.node_lines(assessment, _MAX_NODES, self._width, self._style)
        for name in assessment.analyses:
            if already_shown is None or name not in already_shown.analyses:
                lines += terminal.analysis_lines(assessment, name, self._width, self._style)
                if differences:
                    lines += self._moved_figure_lines(differences, f"analyses.{name}.")
        self._current = assessment
        return lines

    def closing_lines(self, assessment: Assessment) -> list[str]:
        """Return the lines that give the next action, and count the warnings that the last completed run had too.

        Call this before `take_new_warnings`, which forgets the warnings of that run.
        """
        repeated_codes = [
            each.code for each in assessment.warnings if (each.code, each.message) in self._known_warnings
        ]
        cards = worst_first(assessment)
        actions = (card.action for card in cards if card.needs_action)
        next_action = next(actions, terminal.closing_advice(assessment, cards))
        lines = ["", *terminal.wrapped(f"Next: {next_action}", self._width, 0)]
        if repeated_codes:
            distinct_codes = ", ".join(dict.fromkeys(repeated_codes))
            reminder = f"As before, {digits.counted(len(repeated_codes), 'warning')}: {distinct_codes}."
            lines += terminal.wrapped(reminder, self._width, 0)
        return lines

    def take_new_warnings(self, assessment: Assessment) -> list[Diagnostic]:
        """Return the warnings that the last completed run did not have, and remember this run's warnings instead."""
        new_warnings = [each for each in assessment.warnings if (each.code, each.message) not in self._known_warnings]
        self._known_warnings = {(each.code, each.message) for each in assessment.warnings}
        return new_warnings

    def _since_last_save_lines(self, differences: Differences) -> list[str]:
        """Return the section that lists the changed verdicts and the figures of nodes that moved."""
        lines: list[str] = []
        for change in differences.verdicts:
            lines += self._change_lines(*change.as_row())
        lines += self._moved_figure_lines(differences, "nodes.")
        if not lines:
            return [
                "",
                "Since the last save, no verdict changed, and no node changed by more than the sampling error.",
            ]
        return ["", self._style("Since the last save", "heading"), *lines]

    def _moved_figure_lines(self, differences: Differences, prefix: str) -> Iterator[str]:
        """Yield lines for the first few moved figures whose paths start with a prefix, and count the rest."""
        moved = [figure for figure in differences.moved if figure.path.startswith(prefix)]
        for figure in moved[:_MAX_MOVED_FIGURES]:
            yield from self._change_lines(*figure.as_row())
        if len(moved) > _MAX_MOVED_FIGURES:
            yield f"  … and {len(moved) - _MAX_MOVED_FIGURES:,} more"

    def _change_lines(self, subject: str, old: str, new: str) -> list[str]:
        return terminal.wrapped(f"{subject}: {old} → {new}", self._width, 2)
