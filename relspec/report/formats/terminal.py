"""Formats the results of a run as text for a terminal.

The verdicts come first. They are followed by the weakest parts, the tables of nodes, life models and priors, and the
analyses. A sentence that several of these have in common is printed only once. Widths are in terminal columns.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterator

from relspec.assessment.result import Assessment
from relspec.diagnostics import columns, listing, printable
from relspec.model.describe import requirement_text
from relspec.report.analyses import tables_of
from relspec.report.content import summary
from relspec.report.content.cards import (
    Card,
    rejected_lots_sentence,
    replaced_values_sentence,
    verdicts_sentence,
    worst_first,
)
from relspec.report.content.prior_tables import priors_table
from relspec.report.presentation import Table

_MOST_NODES = 60
_MOST_ROWS = 25
_MOST_SYSTEMS = 10
# A node's title is left out of the table of nodes if there is less room for it than this.
_SHORTEST_TITLE = 8
# A function that colours a text according to its role, which is the label of a verdict or "heading".
Style = Callable[[str, str], str]


def render(assessment: Assessment, width: int = 100, style: Style = lambda text, _: text) -> str:
    """Return all the results as text. By default the text has no colours."""
    return "\n".join(_all_lines(assessment, width, style)) + "\n"


def wrapped(text: str, width: int, indent: int) -> list[str]:
    """Wrap a paragraph into indented lines. An empty text gives no lines.

    Text between backticks is never broken, because the user may paste it into a model.
    """
    protected = re.sub("`[^`]*`", lambda code: code[0].replace(" ", "\0"), printable(text))
    padding = " " * indent
    lines = textwrap.wrap(
        protected,
        width,
        initial_indent=padding,
        subsequent_indent=padding,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]


def verdict_lines(
    assessment: Assessment, cards: list[Card], width: int, style: Style, with_actions: bool = True
) -> Iterator[str]:
    """Yield the lines of the headline and of each card. The next actions are included if `with_actions` is true."""
    if rejected_lots := printable(rejected_lots_sentence(assessment)):
        yield style(rejected_lots, "not met")
    title, verdicts = printable(assessment.model.settings.title), verdicts_sentence(assessment)
    yield style(f"{title}: {verdicts}" if title else verdicts, "heading")
    yield from wrapped(replaced_values_sentence(assessment), width, 0)
    already_printed: set[str] = set()
    for card in cards:
        verdict, comma, qualifier = card.full_label.partition(",")
        heading = card.title or card.target_title
        yield ""
        yield f"  {style(verdict.upper() + comma + qualifier, card.label)}  {printable(heading)}"
        paragraphs = [f"{card.claim}.", f"{card.detail[0].upper()}{card.detail[1:]}.", *card.each_caveat, card.note]
        paragraphs += [*card.fragile, card.own_tests]
        # If the priors disagree, a warning already gives the verdict under each.
        prior = "" if card.prior_sensitive else card.prior
        background = [f"Evidence: {card.evidence}", prior, card.prior_free]
        paragraphs += [text for text in background if text not in already_printed]
        already_printed.update(background)
        if with_actions and card.needs_action:
            paragraphs.append(f"Next: {card.action}")
        for paragraph in paragraphs:
            yield from wrapped(paragraph, width, 4)


def closing_advice(assessment: Assessment, cards: list[Card]) -> str:
    """Return the advice that follows the cards, or an empty string if the cards already give all the actions."""
    if assessment.other_action:
        return assessment.other_action
    if any(card.needs_action for card in cards):
        return ""
    return "No further testing is needed for these requirements."


def analysis_lines(
    assessment: Assessment, name: str, width: int, style: Style, already_printed: str = ""
) -> Iterator[str]:
    """Yield the heading of an analysis, and then its conclusion unless that is part of `already_printed`."""
    spec, conclusion = assessment.model.analyses[name], assessment.analyses[name].conclusion
    heading = f"{spec.kind} {name}"
    yield ""
    yield style(f"{printable(spec.title)} ({heading})" if spec.title else heading, "heading")
    if conclusion not in already_printed:
        yield from wrapped(conclusion, width, 2)


def node_lines(assessment: Assessment, most: int, width: int, style: Style) -> Iterator[str]:
    """Yield the table of the first `most` nodes. Titles are shortened to fit the room that the figures leave."""
    table = summary.node_table(assessment, most)
    table_width = max(map(columns, table_lines(table, most)))
    names_width = max(columns(name) for name, *_ in table.rows)
    first_column_room = width - table_width + names_width

    def with_title(name: str) -> str:
        title = printable(assessment.model.titles.get(name, ""))
        room = first_column_room - columns(name) - len(" ()")
        if not title or room < _SHORTEST_TITLE:
            return name
        if len(title) > room:
            title = title[: room - 1].rstrip() + "…"
        return f"{title} ({name})"

    rows = [(with_title(name), *cells) for name, *cells in table.rows]
    yield from ("", style(table.caption, "heading"), *table_lines(table._replace(rows=rows), most))
    yield from wrapped(summary.undetermined_sentence(assessment), width, 2)


def _all_lines(assessment: Assessment, width: int, style: Style) -> Iterator[str]:
    cards = worst_first(assessment)
    yield from verdict_lines(assessment, cards, width, style)
    if advice := closing_advice(assessment, cards):
        label = "Also" if any(card.needs_action for card in cards) else "Next"
        yield from ("", *wrapped(f"{label}: {advice}", width, 0))
    yield from _break_even_lines(assessment, style)
    yield from _weakest_parts_lines(assessment, width, style)
    yield from node_lines(assessment, _MOST_NODES, width, style)
    yield from _long_tail_lines(assessment, width)
    if (life_fits := summary.life_fit_table(assessment)).rows:
        yield from ("", style(life_fits.caption, "heading"), *table_lines(life_fits, _MOST_NODES))
    yield from _prior_lines(assessment, width, style)
    # The conclusion of an analysis may already be part of an action.
    actions = " ".join([advice, *(card.action for card in cards)])
    for name, analysis in assessment.analyses.items():
        tables = tables_of(analysis, assessment)
        if tables or analysis.conclusion not in actions:
            yield from analysis_lines(assessment, name, width, style, already_printed=actions)
        for table in tables:
            yield from ("", f"  {printable(table.caption)}", *table_lines(table, _MOST_ROWS))


def _break_even_lines(assessment: Assessment, style: Style) -> Iterator[str]:
    """Yield a table of break-even values for each requirement, if they were computed."""
    if assessment.break_evens is None:
        return
    yield from ("", style("Break-even values: the nearest value of each constant that changes the verdict", "heading"))
    for assessed in assessment.requirements:
        requirement = assessed.requirement
        rows = [
            (
                f"{each.owner}.{each.name}",
                each.stated_text,
                each.break_even_text or "none in 5 steps",
                each.step_text,
                "fragile" if each.fragile else "",
            )
            for each in assessment.break_evens[requirement.span]
        ]
        rows += [
            (
                f"{each.owner}.{each.name}",
                each.stated,
                each.break_even or "no other",
                "",
                "fragile" if each.fragile else "",
            )
            for each in assessment.model_choices.get(requirement.span, ())
        ]
        demand = printable(requirement_text(requirement, assessment.model.settings.time_unit))
        without_rows = (
            "has no figure yet, and so no break-even values"
            if assessed.step.undetermined
            else "depends on no stated constant"
        )
        yield from ("", f"  {demand}" if rows else f"  {demand} {without_rows}.")
        if rows:
            yield from table_lines(Table("", ("Constant", "Stated", "Break-even", "One step", ""), rows), _MOST_ROWS)


def _long_tail_lines(assessment: Assessment, width: int) -> Iterator[str]:
    """Yield a remark on the nodes in the table whose means are worse than their bounds, if there are any."""
    names = [name for name in summary.node_order(assessment)[:_MOST_NODES] if summary.long_tail_of(assessment, name)]
    if names:
        remark = summary.long_tail_of(assessment, names[0])
        yield from wrapped(f"For {listing(names, most=6)}: {remark[0].lower()}{remark[1:]}", width, 2)


def _weakest_parts_lines(assessment: Assessment, width: int, style: Style) -> Iterator[str]:
    systems = assessment.model.systems[:_MOST_SYSTEMS]
    weakest = {system: summary.weakest_parts_text(assessment, system) for system in systems}
    if not any(weakest.values()):
        return
    heading = (
        f"Weakest parts{summary.when(assessment)}, with the share of failures that would be avoided "
        "if each were perfect"
    )
    yield from ("", style(heading, "heading"))
    for system, parts in weakest.items():
        if parts:
            yield from wrapped(f"In `{system}`: {parts}.", width, 2)


def _prior_lines(assessment: Assessment, width: int, style: Style) -> Iterator[str]:
    """Yield the table of stated priors, reduced to three columns so that it fits a terminal."""
    table = priors_table(assessment)
    if not table.rows:
        return
    rows = [(label, before, after) for label, _stated, before, after, _change in table.rows]
    yield from ("", *(style(line, "heading") for line in wrapped(table.caption, width, 0)))
    yield from table_lines(table._replace(headings=("Value", "Before", "After"), rows=rows), _MOST_ROWS)


def table_lines(table: Table, most: int) -> list[str]:
    """Return the headings and the first `most` rows of a table as aligned lines, without the caption.

    Text is aligned left and numbers are aligned right. A rule is drawn above each group of totals, and a last line
    counts any rows that were left out.
    """
    headings, *rows = (tuple(map(printable, row)) for row in (table.headings, *table.rows[:most]))
    widths = [max(map(columns, column)) for column in zip(headings, *rows, strict=True)]

    def aligned(row: tuple[str, ...]) -> str:
        cells = []
        for column, text in enumerate(row):
            padding = " " * (widths[column] - columns(text))
            cells.append(text + padding if column < table.labels else padding + text)
        return "  " + "  ".join(cells).rstrip()

    rule = "  " + "-" * (sum(widths) + 2 * (len(widths) - 1))
    lines = [aligned(headings)]
    for index, row in enumerate(rows):
        if index in table.totals and index - 1 not in table.totals:
            lines.append(rule)
        lines.append(aligned(row))
    if len(table.rows) > most:
        lines.append(f"  … and {len(table.rows) - most:,} more")
    return lines
