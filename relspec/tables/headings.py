"""This module finds a table's row of headings, and decides under which name each column is read.

A log of outcomes has one of two forms. With *counts*, each row is a batch and gives at least two of `trials`, `passes`
and `failures`. Otherwise each row is one *shot* (a single trial), whose outcome is a word in `result`, or a yes or no
in `failed` or `passes`.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from relspec.tables import words
from relspec.tables.aliases import alias_matches
from relspec.tables.frequencies import has_index_column
from relspec.tables.grid import Row, folded, heading_key, text_of
from relspec.tables.requests import COUNTS, Request, columns_key
from relspec.tables.table import Column, Table
from relspec.tables.wide import are_headed_by_ages

_SYNONYMS = {
    "passes": ("passed", "successes"),
    "count": ("qty", "quantity"),
    "serial": ("serialno", "serialno.", "serialnumber", "serial#", "s/n", "sn"),
    "unit": ("units", "timeunit", "ageunit"),
}
# Only these headings may include a unit. `Weight (kg)` is a mass, and not the statistical `weight` of a trial.
_MAY_HAVE_UNIT = ("age", "duration", "since", "entered", "value", "rate", "stored_at", "level")
# No result depends on which of two such columns is read.
_MAY_APPEAR_TWICE = ("lot", "date", "serial", "unit")
# This matches a whole number. It also matches a spreadsheet error, which is reported when the cell is read.
_COUNT = re.compile(r"'?(?:[0-9]+|[1-9][0-9]{0,2}(?:[.,' ][0-9]{3})+)(?:[.,]0+)?(?: pcs)?|[0-9.,]+e\+?[0-9]+|#.*")
_TIME_OF_DAY = re.compile(r"(?:[01]?[0-9]|2[0-3]):[0-9]{2}(?::[0-9]{2})?")
_FRACTION = re.compile(r"[0-9]*[.,](?:[1-9][0-9]?|0[1-9]|[0-9]{4,})")
_MAX_ROWS_EXAMINED = 2000
# For each column name, the indices of the headings that match it.
Matches = dict[str, list[int]]


class HeadingRow(NamedTuple):
    """A row that has all the required headings. Rows compare field by field, and the greater is the more likely."""

    # Whether it has several headings and they are the standard ones: `result` or both `trials` and `failures`, and
    # `age` if one is needed. This comes first because a summary of passes and failures often accompanies the log.
    is_standard: bool
    matches_several: bool
    # Whether it needs no heading of another tool.
    has_own_names: bool
    # The number of filled cells if only one heading matches, and otherwise 0.
    width: int
    # The index is negated so that the earlier row wins a tie.
    negated_row: int

    @property
    def row(self) -> int:
        """Return the index of the row."""
        return -self.negated_row

    def matches_as_well_as(self, other: HeadingRow) -> bool:
        """Return whether two rows are equally likely when their width and position are disregarded."""
        return self._replace(width=0, negated_row=0) == other._replace(width=0, negated_row=0)


def match_headings(cells: Row, request: Request) -> Matches:
    """Return the indices of the cells in a row that match each column name. Names without a match are left out."""
    matches = _own_matches(cells, request)
    return matches | _aliases(cells, matches, request)


def _aliases(cells: Row, matches: Matches, request: Request) -> Matches:
    """Return the matches that the headings of other tools add to those of relspec's own names."""
    taken = {index for indices in matches.values() for index in indices}
    ignored = set(map(heading_key, (*request.ignore, *request.where)))
    free = {
        index: text_of(cell)
        for index, cell in enumerate(cells)
        if isinstance(cell, str) and index not in taken and words.WORD.search(cell) and heading_key(cell) not in ignored
    }
    return alias_matches(free, matches, request) if free else {}


def _own_matches(cells: Row, request: Request) -> Matches:
    """Return the matches of relspec's own names, and of the headings that the statement gives.

    A name that is in the statement's `columns` key matches only if all the headings given there are present. Any other
    name matches itself or else a synonym, unless that heading is ignored or `columns` uses it.
    """
    ignored = set(map(heading_key, request.ignore))
    keys = ["" if key in ignored else key for key in map(heading_key, cells)]
    claimed = {heading_key(heading) for headings in request.headings.values() for heading in headings}
    unclaimed_keys = ["" if key in claimed else key for key in keys]
    matches = {}
    for column in request.layout.columns:
        if column in request.headings:
            found = [_matching_indices(keys, cells, column, heading) for heading in request.headings[column]]
            indices = [index for of_heading in found for index in of_heading] if all(found) else []
        else:
            names = (column, *_SYNONYMS.get(column, ()))
            found = [_matching_indices(unclaimed_keys, cells, column, name) for name in names]
            indices = next(filter(None, found), [])
        if indices:
            matches[column] = indices
    return matches


def _matching_indices(keys: list[str], cells: Row, column: str, heading: str) -> list[int]:
    """Return the indices of the cells that are this heading, or else that are this heading followed by a unit.

    `keys` has the `heading_key` of each cell, or an empty string for a cell that must not match.
    """
    wanted = heading_key(heading)
    exact = [index for index, key in enumerate(keys) if key and key == wanted]
    if exact or column not in _MAY_HAVE_UNIT:
        return exact
    with_brackets = re.compile(re.escape(wanted) + r"[(\[][^()\[\]]*[)\]]")
    as_first_word = re.compile(re.escape(wanted) + r"(?![^\W_])")
    # The three forms are `Age (anything)`, `Age in days` and `AgeDays`.
    return [
        index
        for index, key in enumerate(keys)
        if with_brackets.fullmatch(key)
        or (key and as_first_word.match(folded(cells[index])) and words.time_units_in(folded(cells[index])))
        or re.fullmatch(re.escape(wanted) + "(?:hour|day|week|month|year)s", key)
    ]


def missing_columns(cells: Row, matches: Matches, request: Request) -> list[str]:
    """Return the names of the required columns that have no match. `outcome` stands for two counts or a result."""
    layout, present = request.layout, matches.keys()
    missing = []
    if layout.has_outcomes and not layout.is_of_shots and request.item is None and "item" not in present:
        missing.append("item")
    has_ages = "age" in present or present >= {"made", "date"} or "age" in request.defaults
    value_headings = [text_of(cells[index]) for index in matches.get("value", ())]
    if layout.needs_age and not has_ages and not are_headed_by_ages(value_headings, request):
        missing.append("age")
    if layout.is_of_shots:
        if "level" not in present:
            missing.append("level")
        if "result" not in present and not present >= {"trials", "responses"}:
            missing.append("outcome")
    elif layout.has_outcomes:
        if present.isdisjoint({"result", "failed", "passes", "since"}) and not present >= {"trials", "failures"}:
            missing.append("outcome")
    elif layout.is_of_fleet:
        if "count" not in present:
            missing.append("count")
    elif present.isdisjoint({"value", "rate"}):
        missing.append("value")
    missing += [column for column in request.headings if column not in present]
    return list(dict.fromkeys(missing))


def find_headings(rows: list[Row], request: Request) -> HeadingRow | None:
    """Return the most likely row of headings, or None if no row has all the required headings."""
    layout, candidates = request.layout, []
    # The columns of the earlier candidates that have data directly beneath their headings.
    columns_with_data: set[int] = set()
    for row, cells in enumerate(rows):
        if not cells:
            continue
        own_matches = _own_matches(cells, request)
        matches = own_matches | _aliases(cells, own_matches, request)
        missing = missing_columns(cells, matches, request)
        # The ages of lifetimes may give the outcomes too, as `2000+` does.
        if missing and not (layout.is_of_lifetimes and missing == ["outcome"]):
            continue
        matches_several = len(matches) > 1
        beneath = rows[row + 1 : row + 4]
        with_data = {indices[0] for indices in matches.values() if any(_is_datum(each, indices[0]) for each in beneath)}
        if not matches_several and _is_remark(cells, matches, columns_with_data, bool(with_data), request):
            continue
        columns_with_data |= with_data
        has_own_names = not missing_columns(cells, own_matches, request)
        has_standard_outcome = "result" in matches or matches.keys() >= {"trials", "failures"}
        is_standard = (
            matches_several
            and has_own_names
            and (has_standard_outcome or not layout.has_outcomes)
            and ("age" in matches or not layout.needs_age)
        )
        # A single match may be only a label among the titles, so the wider row is preferred.
        width = 0 if matches_several else sum(1 for cell in cells if folded(cell))
        candidates.append(HeadingRow(is_standard, matches_several, has_own_names, width, -row))
    return max(candidates, default=None)


def _is_datum(cells: Row, index: int) -> bool:
    text = text_of(cells[index]) if index < len(cells) else ""
    return words.looks_like_a_number(text) or words.plain_word(text) in words.RESULTS


def _is_remark(cells: Row, matches: Matches, columns_with_data: set[int], has_data: bool, request: Request) -> bool:
    """Return whether a row's one match is a remark among the data that follow an earlier row of headings."""
    ((column, indices),) = matches.items()
    is_exact = heading_key(cells[indices[0]]) in map(heading_key, request.headings.get(column, (column,)))
    if indices[0] not in columns_with_data and any(_is_datum(cells, index) for index in columns_with_data):
        return True
    has_numbers = any(words.looks_like_a_number(text_of(cell)) for cell in cells)
    return bool(columns_with_data) and not is_exact and (has_numbers or not has_data)


def choose_columns(table: Table) -> bool:
    """Fill in `table.columns` and `table.value_columns`. Return False if a log turns out to contain no outcomes."""
    request = table.request
    matches = match_headings(table.rows[table.heading_row], request)
    table.columns = {column: indices[0] for column, indices in matches.items()}
    table.aliased = matches.keys() - _own_matches(table.rows[table.heading_row], request).keys()
    _check_aliases(table)
    for column, error in request.unusable.items():
        table.leave_unread(column, f"in row {error.line}, {error.message}", error.hint)
    if not request.layout.has_counts:
        _choose_value_columns(table, matches)
    elif request.layout.is_of_shots:
        _choose_shot_columns(table)
    elif request.layout.has_outcomes and not _choose_outcome_columns(table):
        return False
    # `made` is useful only with `date`, but a log of outcomes or a measurement can use `date` alone.
    if "made" not in table.columns or "date" not in table.columns:
        _drop_columns(table, "made")
        if not request.layout.has_outcomes and request.layout.needs_age:
            _drop_columns(table, "date")
    _check_repeated_headings(table, matches)
    if request.layout.has_outcomes and not request.layout.is_of_shots and request.item and "item" in table.columns:
        hint = f"remove `item`, or add `{table.key_to_ignore('item')}`"
        raise table.error_at(table.heading_row, "item", "both the statement and this column name the `item`", hint)
    return True


def _check_aliases(table: Table) -> None:
    """Check that the columns under other tools' headings contain what those tools put there."""
    if "age" in table.aliased:
        texts, heading = table.distinct_texts("age"), table.heading("age")
        are_years = words.time_units_in(heading) == ["year"] and words.are_calendar_years(texts)
        if are_years or (texts and all(map(_TIME_OF_DAY.fullmatch, texts)) and not words.time_units_in(heading)):
            message = f"`{heading}` seems to contain {'calendar years' if are_years else 'times of day'}, and not ages"
            hint = (
                "name the column of ages as `age` in `columns`; ages can also be calculated from columns "
                "`made` and `date`"
            )
            raise table.error_at(table.heading_row, "age", message, hint)
    if "result" in table.aliased and "since" in table.columns and table.request.outcomes is None:
        known = {*words.RESULTS, *words.SURVIVALS, *words.YES_OR_NO}
        if known.isdisjoint(map(words.plain_word, table.distinct_texts("result"))):
            table.leave_unread("result", "it contains no word that means failure or survival")
    if "count" in table.aliased and any(map(_FRACTION.fullmatch, table.distinct_texts("count"))):
        table.leave_unread("count", "it contains fractions, so it is not a number of units")
    elif "count" in table.aliased and has_index_column(table):
        # Where each unit has a row of its own, a frequency may be in hertz. `unread` warns of the column.
        _drop_columns(table, "count")


def _choose_value_columns(table: Table, matches: Matches) -> None:
    """Choose between `value` and `rate`, and between `batch` and `lot`, in a table of values."""
    stated = table.request.headings
    column = "value" if "value" in matches and "rate" not in stated else "rate"
    expected = len(matches[column]) if column in table.aliased else len(stated.get(column, [column]))
    table.value_columns = matches[column][:expected]
    # Only matches beyond the expected number must count as a repeated heading.
    matches[column] = matches[column][len(table.value_columns) - 1 :]
    _drop_columns(table, "rate" if column == "value" else "value")
    if "batch" in matches:
        _drop_columns(table, "lot")


def _choose_shot_columns(table: Table) -> None:
    """Decide whether a table of shots has counts of responses or a result in each row."""
    table.value_columns = [table.columns["level"]]
    if table.columns.keys() >= {"trials", "responses"}:
        # With an `outcomes` key, `result` still says which rows to skip.
        _drop_columns(table, "count", *(["result"] if table.request.outcomes is None else []))
    elif counted := table.columns.keys() & {"trials", "responses"}:
        (column,) = counted
        message = f"there is a `{column}` column, but the table is read as one row for each shot"
        hint = f"counts need both `trials` and `responses`; if it does not matter, add `{table.key_to_ignore(column)}`"
        raise table.error_at(table.heading_row, column, message, hint)


def _check_repeated_headings(table: Table, matches: Matches) -> None:
    """Raise an error if two headings match a column that is read and the choice could affect a result."""
    for column, indices in matches.items():
        is_a_label = column in _MAY_APPEAR_TWICE or (column == "batch" and not table.request.layout.needs_age)
        if column in table.columns and len(indices) > 1 and not is_a_label:
            first, second = (table.headings[index] for index in indices[:2])
            if table.is_dispensable(column):
                choice = f"to read it, add `{columns_key(table.request, {column: first})}`" if first != second else ""
                table.leave_unread(column, f"`{second}` could also be the `{column}`", choice)
                continue
            if heading_key(first) == heading_key(second):
                hint = "rename one of the two columns"
            else:
                hint = f"choose one, as in `{columns_key(table.request, {column: first})}`"
            raise table.error_at(table.heading_row, indices[1], f"two columns have the heading `{column}`", hint)


def _drop_columns(table: Table, *columns: str) -> None:
    for column in columns:
        table.columns.pop(column, None)


def _choose_outcome_columns(table: Table) -> bool:
    """Decide whether a log has counts or a row for each shot, and drop the columns that this form does not use.

    Return False if the columns fit neither form.
    """
    columns, stated = table.columns, table.request.headings
    if "failures" in columns and "failed" in columns:
        _drop_columns(table, "failures" if "failed" in stated else "failed")
    counts = [column for column in COUNTS if column in columns]
    for column in _dispensable_non_counts(table, counts):
        counts.remove(column)
        table.leave_unread(column, "it does not contain counts")
    if len(counts) >= 2:
        if "failed" in counts:
            columns["failures"] = columns.pop("failed")
        _drop_columns(table, "count")
        # With an `outcomes` key, `result` still says which rows to skip.
        if table.request.outcomes is None:
            _drop_columns(table, "result")
        return True
    if "result" in columns and counts and counts[0] in ("trials", "failures"):
        message = f"there is a `{counts[0]}` column, but the table is read as one row for each shot"
        hint = f"if it does not matter, add `{table.key_to_ignore(counts[0])}`"
        if counts[0] == "trials":
            hint += (
                "; if it gives how many shots each row represents, add "
                f"`{columns_key(table.request, {'count': table.heading('trials')})}`"
            )
        raise table.error_at(table.heading_row, counts[0], message, hint)
    if "result" in columns:
        _drop_columns(table, *counts)
    elif table.request.layout.is_of_lifetimes and not counts:
        # These need no outcome if `since` and `age` give it, or if survivors are written as in `2000+`.
        return "since" in columns or any(text.endswith("+") for text in table.distinct_texts("age"))
    elif counts not in (["failed"], ["passes"]) or not is_yes_or_no_column(table, counts[0]):
        return False
    if "count" in columns and "count" not in stated and not _contains_counts(table, "count"):
        table.leave_unread("count", "it does not contain counts")
    return True


def _dispensable_non_counts(table: Table, counts: list[str]) -> list[str]:
    """Return the columns that are headed as counts but contain something else, and that the table can do without.

    The table can do without one of three counts, and without `passes` or `failed` if it has a `result`.
    """
    if len(counts) == 3:
        # A 1 or a 0 that does not add up with the other counts is a verdict on the whole row.
        if is_yes_or_no_column(table, "passes") and len(table.filled_rows) > 1 and not _any_row_adds_up(table, counts):
            return ["passes"]
        trials, passes, failures = counts
        return [column for column in (passes, failures, trials) if not _contains_counts(table, column)][:1]
    dispensable = [column for column in counts if column in ("passes", "failed") and "result" in table.columns]
    return [column for column in dispensable if not _contains_counts(table, column, including_blanks=True)]


def _any_row_adds_up(table: Table, counts: list[str]) -> bool:
    """Return whether the trials equal the passes plus the failures in at least one of the first rows."""
    for row in table.filled_rows[:_MAX_ROWS_EXAMINED]:
        trials, passes, failures = texts = [folded(table.cells(column)[row]) for column in counts]
        if all(map(str.isdecimal, texts)) and int(trials) == int(passes) + int(failures):
            return True
    return False


def _contains_counts(table: Table, column: str, including_blanks: bool = False) -> bool:
    """Return whether more than half of a column's first cells are whole numbers. By default blanks are left out."""
    cells = table.cells(column)
    texts = [folded(cells[row]) for row in table.filled_rows[:_MAX_ROWS_EXAMINED]]
    filled = list(filter(None, texts))
    whole_numbers = sum(1 for text in filled if _COUNT.fullmatch(text))
    return 2 * whole_numbers > len(texts if including_blanks else filled)


def is_yes_or_no_column(table: Table, column: Column) -> bool:
    """Return whether a column contains yes and no, or 1 and 0, and no other numbers.

    Other words are allowed here, because they are reported when their rows are read. With an `outcomes` key, the
    column may consist entirely of such words. The last row is disregarded, because it may be a total.
    """
    rows = table.filled_rows
    texts = table.distinct_texts(column, rows[:-1] if len(rows) > 2 else rows)
    others = [text for text in texts if words.plain_word(text) not in words.YES_OR_NO]
    has_outcome_words = len(others) < len(texts) or table.request.outcomes is not None
    return has_outcome_words and not any(map(words.looks_like_a_number, others))
