"""Builds the summary that takes the place of a table with many records. The workbook lists them all."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import fmean

from relspec.assessment.result import Assessment
from relspec.diagnostics import listing
from relspec.model.evidence.common_form import Evidence, Observed
from relspec.model.evidence.records import NOTHING_SEEN
from relspec.model.model import Model
from relspec.quantities import digits
from relspec.quantities.temperatures import celsius
from relspec.report.content.record_cells import NoteCells, age_column, first_to_last, number_ranges, relative_path
from relspec.report.content.record_groups import grouped, item_of, lot_order
from relspec.report.presentation import Table

# A cell names at most this many titles, kinds, blamed parts, notes or files, and this many ranges of lines.
_MOST_LISTED = 3
_HEADINGS = {
    Observed.FUNCTION: ("Node", "Lot", "Trials", "Failures"),
    Observed.VALUE: ("Analysis", "Batch", "Values", "Lowest", "Mean", "Highest"),
    Observed.RESPONSE: ("Analysis", "Lot", "Lowest level", "Highest level", "Shots", "Responses"),
}
_HEADINGS_OF_LIFE_DATA = ("Component", "Lot", "Units", "Failed")


def summary_table(assessment: Assessment, title: str, records: Sequence[Evidence]) -> Table:
    """Return a table with a row for each group of records, and a total for each item that has several rows."""
    model, note_cells = assessment.model, NoteCells()
    age_heading, age_text = age_column(assessment, (record.condition.age for record in records))
    has_ages = any(record.condition.age for record in records)
    rows, totals = [], set()
    for groups in grouped(records):
        item = item_of(groups[0][0])
        for group in groups:
            dates = sorted({record.labels.date for record in group if record.labels.date})
            ages = sorted({record.condition.age for record in group})
            notes = dict.fromkeys(filter(None, map(model.note_of, group)))
            rows.append(
                (
                    item,
                    "; ".join(filter(None, (*_details(model, group), note_cells.text(list(notes), _MOST_LISTED)))),
                    _lots_text(group),
                    first_to_last([date.isoformat() for date in dates]),
                    _sources_text(assessment, group),
                    first_to_last([age_text(ages[0]), age_text(ages[-1])]) if has_ages and group[0].units else "",
                    *_figures(group),
                )
            )
        if len(groups) > 1:
            totals.add(len(rows))
            rows.append((item, "Total", "", "", "", "", *_figures([record for group in groups for record in group])))
    item_heading, lot_heading, *figure_headings = _HEADINGS.get(records[0].observed, _HEADINGS_OF_LIFE_DATA)
    headings = (item_heading, "Notes", lot_heading, "Date", "Source", age_heading, *figure_headings)
    caption = (
        f"{title}: a summary of {len(records):,} records by item, lot and age. "
        "The workbook (the report as an .xlsx file) has every record"
    )
    return Table(caption, headings, rows, labels=5, totals=frozenset(totals))


def _figures(group: Sequence[Evidence]) -> tuple[str, ...]:
    """Return the number, range and mean of measured values, or else the totals of units and their outcomes."""
    if levels := [record.level for record in group if record.level is not None]:
        shots, responses = sum(record.units for record in group), sum(record.responses for record in group)
        return f"{min(levels):.10g}", f"{max(levels):.10g}", f"{shots:,}", f"{responses:,}"
    if values := [record.value for record in group if record.value is not None]:
        return f"{len(values):,}", f"{min(values):.10g}", f"{fmean(values):.6g}", f"{max(values):.10g}"
    units, failures = sum(record.units for record in group), sum(record.failures for record in group)
    return f"{units:,}" if units else "", f"{failures:,}"


def _details(model: Model, group: Sequence[Evidence]) -> Iterator[str]:
    """Yield what a reader needs in order to interpret the totals of a group. Some of the texts may be empty."""
    for labels in ([record.labels.title for record in group], [record.labels.kind for record in group]):
        named = listing(dict.fromkeys(filter(None, labels)), most=_MOST_LISTED, quote="")
        yield f"partly {named}" if named and not all(labels) else named
    if temperatures := sorted({record.condition.stored_at for record in group if record.condition.stored_at}):
        share = "" if all(record.condition.stored_at for record in group) else "partly "
        yield f"{share}stored at {first_to_last([celsius(temperatures[0]), celsius(temperatures[-1])])}"
    if exposure := sum(record.exposure for record in group):
        yield f"in a total time of {digits.duration(exposure, model.settings.time_unit)}"
    if late := sum(record.units for record in group if record.entered):
        yield f"{late:,} entered late"
    tests = [record.test for record in group if record.test]
    blamed: Counter[str] = Counter()
    for test in tests:
        blamed.update({blame.part: blame.failures for blame in test.blame if blame.failures})
    if len(blamed) <= _MOST_LISTED:
        yield from (f"{failures:.12g} blamed on {part}" for part, failures in blamed.items())
    else:
        yield f"{blamed.total():.12g} blamed on {len(blamed):,} parts"
    if fixed := sum(test.fixed for test in tests):
        yield f"{fixed:,} fixed"
    if weights := sorted({test.weight for test in tests if test.weight != 1}):
        trials = digits.counted(sum(test.trials for test in tests if test.weight != 1), "trial")
        yield f"{trials} with weight {first_to_last([f'{weight:.12g}' for weight in weights])}"
    if short := sum(test.trials for test in tests if model.is_short(test)):
        yield digits.counted(short, "short run")
    if observed := sum(test.trials for test in tests if test.seen != NOTHING_SEEN):
        yield f"parts observed in {digits.counted(observed, 'trial')}"


def _lots_text(group: Sequence[Evidence]) -> str:
    """Return the lot of a group, or the first and the last of its lots with their number."""
    lots = sorted({record.labels.lot for record in group} - {""}, key=lot_order)
    text = f"{first_to_last(lots)} ({len(lots):,} lots)" if len(lots) > 1 else first_to_last(lots)
    return f"{text}, or none" if lots and not all(record.labels.lot for record in group) else text


def _sources_text(assessment: Assessment, group: Sequence[Evidence]) -> str:
    """Return the files of a group's records, each with the lines, or with their number if they are scattered."""
    by_file: dict[str, set[int]] = {}
    for record in group:
        place = record.where.place()
        by_file.setdefault(place.file, set()).add(place.line)
    sources = []
    for file, lines in by_file.items():
        is_scattered = sum(line - 1 not in lines for line in lines) > _MOST_LISTED
        where = f", {len(lines):,} lines" if is_scattered else f":{number_ranges(sorted(lines))}"
        sources.append(relative_path(assessment, file) + where)
    return listing(sources, most=_MOST_LISTED, quote="")
