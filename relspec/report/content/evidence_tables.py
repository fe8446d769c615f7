"""Lists the evidence in tables, in which each row gives the file and the line that it came from.

There is one table each for tests, inspections, lifetimes and measurements. The *account* of a data file is a further
table, which says how the file's columns and rows were read. A table of many records is replaced by a summary.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from relspec.assessment.result import Assessment
from relspec.model.analyses.with_data import DataSpec
from relspec.model.describe import lifetime_text, test_notes
from relspec.model.evidence.common_form import Evidence, Observed
from relspec.model.evidence.records import Test
from relspec.model.model import Model
from relspec.model.types import TableAccount
from relspec.quantities import digits
from relspec.quantities.temperatures import celsius
from relspec.report.content.code_spans import CodeSpans
from relspec.report.content.record_cells import (
    NoteCells,
    age_column,
    first_to_last,
    number_ranges,
    relative_path,
    source_of,
)
from relspec.report.content.record_groups import MOST_RECORDS
from relspec.report.content.record_summaries import summary_table
from relspec.report.presentation import Table

# Similar single trials get one row for each age, unless they have more ages than this.
_MOST_SEPARATE_AGES = 20


def evidence_tables(assessment: Assessment) -> list[Table]:
    """Return a table for each kind of observation, followed by an account of how each file was read."""
    tables = []
    # A measurement that is given only by its mean and standard deviation is shown with its analysis instead.
    listed = [
        each for each in assessment.model.evidence if each.observed is not Observed.VALUE or each.value is not None
    ]
    for title, kinds, build_table in _TABLE_BUILDERS:
        records = [record for record in listed if record.observed in kinds]
        if len(records) > MOST_RECORDS:
            tables.append(summary_table(assessment, title, records))
        elif records:
            tables.append(build_table(assessment, title, records))
    code_spans = CodeSpans(assessment.model)
    accounts = (
        account_table(each, relative_path(assessment, each.path), code_spans) for each in assessment.model.tables
    )
    return [*(_without_blank_columns(table) for table in tables), *accounts]


def account_table(account: TableAccount, path: str, code_spans: CodeSpans) -> Table:
    """Return a table that says how each column of a data file was read, which rows were skipped, and the totals."""
    rows = []
    for heading, use in account.columns:
        if use:
            # A use is either a key, perhaps with details after a comma, or a complete phrase.
            starts_with_key = use.split(",")[0].isidentifier()
            rows.append((f"Column {heading}", f"read as {use}" if starts_with_key else use))
    if ignored := [heading for heading, use in account.columns if not use]:
        noun = "Columns" if len(ignored) > 1 else "Column"
        rows.append((f"{noun} {', '.join(ignored)}", "ignored"))
    for reason, numbers in account.skipped.items():
        noun = "Rows" if len(numbers) > 1 else "Row"
        count = f" ({len(numbers):,} in total)" if len(numbers) > 2 else ""
        rows.append((f"{noun} {number_ranges(numbers)}{count}", f"skipped: {code_spans.plain(reason)}"))
    first_total = len(rows)
    rows += [(f"Total for {item}", total) for item, total in account.totals.items()]
    totals = frozenset(range(first_total, len(rows)))
    sheet = f", sheet {account.sheet}," if account.sheet else ""
    return Table(f"How {path}{sheet} was read", ("What", "How"), rows, labels=2, totals=totals)


def _without_blank_columns(table: Table) -> Table:
    """Return an evidence table without its empty columns, and with the first column marked as containing names."""
    kept = [index for index, cells in enumerate(zip(*table.rows, strict=True)) if any(cells)]

    def kept_cells(row: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(row[index] for index in kept)

    rows = [kept_cells(row) for row in table.rows]
    labels = sum(index < table.labels for index in kept)
    return table._replace(headings=kept_cells(table.headings), rows=rows, labels=labels, name_columns=(0,))


def _tests_table(assessment: Assessment, title: str, records: Sequence[Evidence]) -> Table:
    time_unit = assessment.model.settings.time_unit
    all_tests = [record.test for record in records if record.test]
    age_heading, age_text = age_column(assessment, (test.age for test in all_tests))
    has_ages = any(test.age for test in all_tests)
    rows, note_cells = [], NoteCells()
    for tests in _tests_by_row(all_tests, assessment.model):
        first = tests[0]
        note = note_cells.text([assessment.model.note_at(first.where)])
        lines = number_ranges([test.where.place().line for test in tests])
        dates = sorted({test.date for test in tests if test.date})
        ages = sorted({test.age for test in tests})
        rows.append(
            (
                first.node,
                "; ".join(filter(None, (first.title, test_notes(first, time_unit), note))),
                first.lot,
                first_to_last([date.isoformat() for date in dates]),
                f"{relative_path(assessment, first.where.place().file)}:{lines}",
                first_to_last([age_text(age) for age in ages]) if has_ages else "",
                f"{sum(test.trials for test in tests):,}",
                f"{sum(test.failures for test in tests):,}",
            )
        )
    headings = ("Node", "Notes", "Lot", "Date", "Source", age_heading, "Trials", "Failures")
    return Table(title, headings, rows, labels=5)


def _tests_by_row(tests: Sequence[Test], model: Model) -> Iterator[list[Test]]:
    """Yield the tests that each row of the table combines.

    Single trials that are alike share one row for each age or, if they have many ages, one row in all. Any other test
    has its own row, and so has a trial with a blamed part or a fix.
    """
    groups: dict[object, list[Test]] = {}
    for index, test in enumerate(tests):
        notes = test_notes(test, model.settings.time_unit), model.note_at(test.where)
        likeness = test.node, test.title, notes, test.lot, test.failures, test.where.place().file
        can_share_a_row = test.trials == 1 and not test.blame and not test.fixed
        groups.setdefault(likeness if can_share_a_row else index, []).append(test)
    for group in groups.values():
        by_age: dict[float, list[Test]] = {}
        for test in group:
            by_age.setdefault(test.age, []).append(test)
        if len(by_age) <= _MOST_SEPARATE_AGES:
            yield from by_age.values()
        else:
            yield group


def _inspections_table(assessment: Assessment, title: str, records: Sequence[Evidence]) -> Table:
    age_heading, age_text = age_column(assessment, (record.condition.age for record in records))
    note_cells = NoteCells()
    rows = [
        (
            record.node,
            _notes_text(assessment.model, record, note_cells),
            source_of(assessment, record.where),
            age_text(record.condition.age),
            f"{record.units:,}",
            f"{record.failures:,}",
        )
        for record in records
    ]
    return Table(title, ("Component", "Notes", "Source", age_heading, "Units", "Failed"), rows, labels=3)


def _notes_text(model: Model, record: Evidence, note_cells: NoteCells) -> str:
    """Join the title, the storage temperature and the author's note of a record into one cell."""
    label = _with_temperature(record.labels.title, record.condition.stored_at)
    return "; ".join(filter(None, (label, note_cells.text([model.note_of(record)]))))


def _with_temperature(label: str, stored_at: float) -> str:
    """Join a label and a storage temperature into one cell. Either may be missing."""
    temperature = f"at {celsius(stored_at)}" if stored_at else ""
    return "; ".join(filter(None, (label, temperature)))


def _lifetimes_table(assessment: Assessment, title: str, records: Sequence[Evidence]) -> Table:
    """Return the table of lifetimes and exposures. An exposure has a total time instead of a number of units."""
    time_unit = assessment.model.settings.time_unit
    rows, note_cells = [], NoteCells()
    for record in records:
        if record.units:
            observed, units = lifetime_text(record, time_unit), f"{record.units:,}"
        else:
            observed = f"{digits.counted(record.failures, 'failure')} in {digits.duration(record.exposure, time_unit)}"
            units = ""
        notes = _notes_text(assessment.model, record, note_cells)
        rows.append((record.node, notes, source_of(assessment, record.where), observed, units))
    return Table(title, ("Component", "Notes", "Source", "Observation", "Units"), rows, labels=4)


def _measurements_table(assessment: Assessment, title: str, records: Sequence[Evidence]) -> Table:
    """Return the table of measured values, with one row for each analysis, batch, temperature and age."""
    age_heading, age_text = age_column(assessment, (record.condition.age for record in records))
    analyses_with_ages = {spec.name for spec in assessment.model.analyses_of(DataSpec) if spec.layout.needs_age}
    groups: dict[tuple[str, str, float], list[Evidence]] = {}
    for record in records:
        batch = _with_temperature(record.labels.lot, record.condition.stored_at)
        groups.setdefault((record.labels.analysis, batch, record.condition.age), []).append(record)
    rows, note_cells = [], NoteCells()
    for (analysis, batch, age), group in groups.items():
        places = [record.where.place() for record in group]
        lines = number_ranges(sorted({place.line for place in places}))
        source = f"{relative_path(assessment, places[0].file)}:{lines}"
        values = ", ".join(f"{record.value:.10g}" for record in group)
        note = note_cells.text([assessment.model.note_on(analysis)])
        rows.append((analysis, note, batch, source, age_text(age) if analysis in analyses_with_ages else "", values))
    return Table(title, ("Analysis", "Notes", "Batch", "Source", age_heading, "Values"), rows, labels=4)


def _shots_table(assessment: Assessment, title: str, records: Sequence[Evidence]) -> Table:
    """Return the table of the shots of sensitivity tests, with one row for each analysis, lot and level."""
    order = {name: position for position, name in enumerate(assessment.model.analyses)}
    groups: dict[tuple[str, str, float], list[Evidence]] = {}
    for record in sorted(records, key=lambda each: (order[each.labels.analysis], each.labels.lot, each.level)):
        groups.setdefault((record.labels.analysis, record.labels.lot, record.level or 0.0), []).append(record)
    rows, note_cells = [], NoteCells()
    for (analysis, lot, level), group in groups.items():
        places = [record.where.place() for record in group]
        source = f"{relative_path(assessment, places[0].file)}:{number_ranges(sorted({each.line for each in places}))}"
        note = note_cells.text([assessment.model.note_on(analysis)])
        shots, responses = sum(record.units for record in group), sum(record.responses for record in group)
        rows.append((analysis, note, lot, source, f"{level:.10g}", f"{shots:,}", f"{responses:,}"))
    return Table(title, ("Analysis", "Notes", "Lot", "Source", "Level", "Shots", "Responses"), rows, labels=4)


# The title and the kinds of observation of each table. The sample of a lot is shown with its analysis instead.
_TABLE_BUILDERS = (
    ("Tests", {Observed.FUNCTION}, _tests_table),
    ("Inspections", {Observed.STATE}, _inspections_table),
    ("Lifetimes and exposures", {Observed.LIFETIME, Observed.EXPOSURE}, _lifetimes_table),
    ("Measurements", {Observed.VALUE}, _measurements_table),
    ("Sensitivity tests", {Observed.RESPONSE}, _shots_table),
)
