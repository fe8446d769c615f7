"""This module judges from its cells what an unread column could be, for headings that no list of words contains.

Each test asks whether the column could be one that the table lacks and that would change a result.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple

from relspec.quantities import time_unit_named
from relspec.tables import words
from relspec.tables.aliases import is_frequency_heading
from relspec.tables.dates import possible_dates
from relspec.tables.frequencies import are_row_numbers, whole_numbers
from relspec.tables.grid import folded, text_of
from relspec.tables.requests import columns_key, quoted
from relspec.tables.result_words import is_failure_heading
from relspec.tables.table import Table

_NUMBER = re.compile(r"(?P<number>-?[0-9]*[.,]?[0-9]+) ?(?P<unit>%|[^\W\d]*)\.?")
# A bare `Number` or `No.` may count units, so only its cells can show that it numbers them.
_MAY_COUNT = re.compile(r"(?:no|nr|number|#)|number .*|.*(?:size|\bof\b|\bcount\b|qty|quantity).*")
_DESCRIBES_A_UNIT = re.compile(
    r"\b(?:pad|position|channel|slot|fixture|line|stand|bay|rev|revision|version|page|mode)\b"
)
_RATIO_WORDS = re.compile(r"\brate\b|\bratio\b|percent|%|reliab|yield|\brank\b|\bcum")
_FUNCTION_WORDS = re.compile(r"fire|function|deploy|respon|ignit")
_COLDEST_LIKELY, _HOTTEST_LIKELY = -80, 500
# A weight is a judgement, so a log has few different ones or else round ones.
_MOST_WEIGHTS = 3
_SHARE_OF_FAILED_ROWS = 0.2


class WhatWasRead(NamedTuple):
    """What the rows of a table turned out to say, and which further columns would matter to the model."""

    rows: list[int]
    # By row: the number of failures, for a log; and the age in the model's unit, where there is one.
    failures: Mapping[int, int] = MappingProxyType({})
    ages: Mapping[int, float] = MappingProxyType({})
    # The nodes that the rows of a log are about.
    items: frozenset[str] = frozenset()
    # The rows of a `measurement` whose values are all within its limits.
    within_limits: frozenset[int] = frozenset()
    # Those of `age`, `duration` and `stored_at` on which a result could depend.
    relevant: frozenset[str] = frozenset()


class Possibility(NamedTuple):
    """Something that an unread column could be."""

    # This completes the sentence "the column is not read, though it ...".
    description: str
    # The name under which it would be read, if there is one.
    name: str = ""
    # What to do instead, if it cannot be read by this statement.
    remedy: str = ""


def possibilities(table: Table, index: int, texts: list[str], read: WhatWasRead) -> Iterator[Possibility]:
    """Yield what a column could be, with the most likely first. `texts` are its distinct texts in the rows read."""
    layout = table.request.layout
    lacking = set(layout.columns) - table.columns.keys() - table.request.defaults.keys()
    if "unit" in lacking and "age" in table.columns and all(len(text) > 1 and time_unit_named(text) for text in texts):
        yield Possibility("contains units of time", "unit")
    if layout.has_outcomes:
        yield from _in_a_log(table, index, texts, read, lacking)
    elif layout.is_of_drift:
        if table.columns.keys().isdisjoint({"batch", "lot"}) and _could_be_batches(table, index, read):
            yield Possibility("divides the rows into series, as batches would", "batch")
    elif not read.within_limits.isdisjoint(_failed_rows(table, index, texts, read.rows)):
        yield Possibility(
            "records a failure whose value is within the limits, so the values may not determine whether a unit fails"
        )


def _in_a_log(
    table: Table, index: int, texts: list[str], read: WhatWasRead, lacking: set[str]
) -> Iterator[Possibility]:
    """Yield what a column of a log could be."""
    heading = table.heading_with_unit(index)
    known_words = {*words.RESULTS, *words.SURVIVALS, *words.YES_OR_NO}
    if table.has_intervals_only and len(texts) > 1 and known_words.issuperset(map(words.plain_word, texts)):
        yield Possibility("could say which units failed", "result")
    parts = (part for text in texts for part in (text, *re.split(r"[;+*×]", text)))
    named = {node for part in parts for node in table.request.nodes_called(part.strip())}
    if named and "blame" in lacking and _names_other_nodes_in_failed_rows(table, index, read):
        yield Possibility("names parts of the model in rows with failures", "blame")
    if named - read.items and not lacking.isdisjoint({"blame", "suspects"}):
        yield Possibility("names parts of the model, as `blame`, `suspects`, `parts_failed` and `parts_worked` do")
    lacks_ages = {"age", "made"} <= lacking and "age" in read.relevant
    if lacks_ages and "date" in table.columns and _are_earlier_dates(table, index, read.rows):
        yield Possibility("contains earlier dates, which would give the ages", "made")
    has_made = "made" in map(folded, table.headings)
    if lacks_ages and has_made and "date" in lacking and folded(heading) != "made" and _are_dates(texts):
        yield Possibility("contains dates, which would give the ages together with `made`", "date")
    if "fixed" in lacking and _marks_some_failures(table, index, texts, read):
        yield Possibility("marks only failures, as `fixed` does", "fixed")
    if "blame" in table.request.layout.columns and could_be_levels(heading, texts) and _many_failed(read):
        yield Possibility("could be the stimulus level of each shot", remedy=sensitivity_remedy(table, index))
    if _says_what_it_is(heading):
        return
    whole = whole_numbers(table, index, read.rows)
    if are_row_numbers(whole) and not is_frequency_heading(heading):
        return
    if "count" in lacking and table.columns.keys().isdisjoint({"trials", "failures"}) and max(whole, default=1) > 1:
        yield Possibility("could be the number of units in each row", "count")
    matches = [_NUMBER.fullmatch(text) for text in texts]
    if all(matches):
        numbers = {match[0]: float(match["number"].replace(",", ".")) for match in matches if match}
        units = {match["unit"] for match in matches if match} - {""}
        yield from _numbers_in_a_log(table, index, numbers, units, read, lacking)


def could_be_levels(heading: str, texts: list[str]) -> bool:
    """Return whether a column has several different numbers under the name of a stimulus."""
    are_numbers = len(texts) > 1 and all(map(_NUMBER.fullmatch, texts))
    return are_numbers and bool(words.STIMULUS_WORDS.search(words.heading_words(heading)))


def sensitivity_remedy(table: Table, index: int) -> str:
    """Return the advice to read a log of tests as a sensitivity test, with the column of levels named."""
    headings = {"level": table.heading(index)}
    if table.columns.keys() >= {"trials", "passes"}:
        headings |= {"trials": table.heading("trials"), "responses": table.heading("passes")}
    elif outcome := table.heading("result") or table.heading("passes"):
        headings["result"] = outcome
    columns = ", ".join(f"{name} = {quoted(heading)}" for name, heading in headings.items() if folded(heading) != name)
    keys = [f"data = {quoted(table.request.path)}", *([f"columns = {{ {columns} }}"] if columns else [])]
    return (
        "if the units were tested at different stimulus levels, replace this statement with "
        f"`sensitivity threshold for {table.request.item or '…'} {{ {', '.join(keys)}, applied = … }}`"
    )


def _many_failed(read: WhatWasRead) -> bool:
    """Return whether failures are as common as in a sensitivity test, which seeks them on purpose."""
    failed_rows = sum(1 for failures in read.failures.values() if failures)
    return failed_rows >= max(_SHARE_OF_FAILED_ROWS * len(read.rows), 2)


def _numbers_in_a_log(
    table: Table, index: int, numbers: dict[str, float], units: set[str], read: WhatWasRead, lacking: set[str]
) -> Iterator[Possibility]:
    """Yield what a column of numbers could be. `numbers` has the number in each text, and `units` those after them."""
    least, greatest = min(numbers.values()), max(numbers.values())
    could_be_times = least >= 0 and greatest > 0 and all(map(time_unit_named, units))
    fractions = [number / 100 if text.endswith("%") else number for text, number in numbers.items()]
    are_judgements = len(fractions) <= _MOST_WEIGHTS or all(round(20 * each, 9).is_integer() for each in fractions)
    if units <= {"%"} and are_judgements and min(fractions) >= 0 and max(fractions) <= 1:
        if "effectiveness" in lacking and "fixed" in table.columns and min(fractions) < 1:
            yield Possibility("contains fractions, as `effectiveness` and `weight` do")
        if "weight" in lacking and 0 < min(fractions) < 1:
            yield Possibility("could say how much each trial counts", "weight")

    # This is lazy, since the first row of a long table usually settles each test below.
    def by_row() -> Iterator[tuple[int, float]]:
        return ((row, numbers.get(text_of(table.cells(index)[row]), 0.0)) for row in read.rows)

    are_counts = not units and least >= 0 and greatest > 0 and all(number.is_integer() for number in numbers.values())
    if "fixed" in lacking and are_counts and all(number <= read.failures[row] for row, number in by_row()):
        yield Possibility("could count the failures that were fixed", "fixed")
    for name in ("age", "duration"):
        if name in lacking and name in read.relevant and could_be_times and (name != "age" or "made" in lacking):
            yield Possibility(f"could be the `{name}` of each row", name)
    are_flags = words.are_yes_or_no(list(numbers))
    if not lacking.isdisjoint({"since", "entered"}) and could_be_times and not are_flags:
        pairs = ((number, _NUMBER.match(text_of(table.cells("age")[row]))) for row, number in by_row())
        if all(not age or number <= float(age["number"].replace(",", ".")) for number, age in pairs):
            keys = {name: columns_key(table.request, {name: table.heading(index)}) for name in ("since", "entered")}
            remedy = "; ".join(f"if it is `{name}`, add `{key}`" for name, key in keys.items() if name in lacking)
            description = "could be the age at which each unit was last seen working, or came under observation"
            yield Possibility(description, remedy=remedy)
    could_be_temperatures = least >= _COLDEST_LIKELY and greatest <= _HOTTEST_LIKELY and units <= {"C", "F", "K"}
    if "stored_at" in lacking & read.relevant and any(read.ages.values()) and could_be_temperatures and not are_flags:
        yield Possibility("could be the temperature of storage", "stored_at")


def _says_what_it_is(heading: str) -> bool:
    """Return whether a heading names an identifier, a setting, a ratio or a quantity with a physical unit."""
    text = words.heading_words(heading)
    if is_frequency_heading(heading) or _MAY_COUNT.fullmatch(text):
        return False
    in_brackets = re.search(r"[(\[](.*)[)\]]", folded(heading))
    if in_brackets and words.PHYSICAL_UNIT.fullmatch(in_brackets[1]) and not time_unit_named(in_brackets[1]):
        return True
    patterns = words.IDENTIFIER_WORDS, words.SETTING_WORDS, _DESCRIBES_A_UNIT, _RATIO_WORDS
    return any(pattern.search(text) for pattern in patterns)


def _marks_some_failures(table: Table, index: int, texts: list[str], read: WhatWasRead) -> bool:
    """Return whether a column of yes and no says yes only in rows with failures."""
    if not words.are_yes_or_no(texts) or not all(map(str.isalpha, texts)):
        return False
    yeses = {text for text in texts if words.YES_OR_NO[words.plain_word(text)]}
    marked = {row for row in read.rows if text_of(table.cells(index)[row]) in yeses}
    failed = {row for row, failures in read.failures.items() if failures}
    return bool(marked) and marked <= failed


def _names_other_nodes_in_failed_rows(table: Table, index: int, read: WhatWasRead) -> bool:
    """Return whether a column names nodes only in rows with failures, and not just the items of those rows."""
    request, cells = table.request, table.cells(index)
    named = {row: set(nodes) for row in read.rows if (nodes := request.nodes_called(text_of(cells[row])))}
    if not all(map(read.failures.get, named)):
        return False
    if "item" not in table.columns:
        return any(nodes - read.items for nodes in named.values())
    items = table.cells("item")
    return any(nodes.isdisjoint(request.nodes_called(text_of(items[row]))) for row, nodes in named.items())


def _are_dates(texts: list[str]) -> bool:
    return bool(texts) and all(any(possible_dates(text)) for text in texts)


def _are_earlier_dates(table: Table, index: int, rows: list[int]) -> bool:
    """Return whether a column has dates that are no later than those of the `date` column."""
    pairs = {(table.cells(index)[row], table.cells("date")[row]) for row in rows if text_of(table.cells(index)[row])}
    dates = ([list(filter(None, possible_dates(cell))) for cell in pair] for pair in pairs)
    return all(own and (not tested or min(own) <= max(tested)) for own, tested in dates)


def _could_be_batches(table: Table, index: int, read: WhatWasRead) -> bool:
    """Return whether a column divides a drift's rows into series of several ages each."""
    if re.search(
        r"operator|analyst|inspector|technician|note|comment|remark", words.heading_words(table.heading(index))
    ):
        return False
    if table.columns.keys().isdisjoint({"age", "made"}):
        # The headings give the ages, so each row is a series.
        return len(table.distinct_texts(index, read.rows)) > 1
    ages_by_text: dict[str, set[float]] = {}
    for row, age in read.ages.items():
        ages_by_text.setdefault(text_of(table.cells(index)[row]), set()).add(age)
    series = list(ages_by_text.values())
    are_results = all(words.plain_word(text) in words.RESULTS and len(text) > 1 for text in ages_by_text)
    share_ages = sum(map(len, series)) > len(set(read.ages.values()))
    return share_ages and not are_results and all(len(ages) > 1 for ages in series)


def _failed_rows(table: Table, index: int, texts: list[str], rows: list[int]) -> Iterator[int]:
    """Yield the rows that a column of pass and fail words marks as failed. Any other column gives none."""
    heading = table.heading(index)
    heading_words = words.heading_words(heading)
    patterns = words.RESULT_WORDS, words.PASS_WORDS, words.FAILURE_WORDS, _FUNCTION_WORDS
    if words.are_yes_or_no(texts) and any(pattern.search(heading_words) for pattern in patterns):
        failures = {text for text in texts if words.YES_OR_NO[words.plain_word(text)] == is_failure_heading(heading)}
    else:
        # A lone `F` is a failure only among other results, and not among the letters of specimens.
        are_results = all(words.plain_word(text) in words.RESULTS for text in texts)
        has_passes = any(words.RESULTS.get(words.plain_word(text)) and len(text) > 1 for text in texts)
        failures = {
            text
            for text in texts
            if (words.RESULTS.get(words.plain_word(text)) is False and (are_results or len(text) > 1))
            or (has_passes and is_failure_heading(text))
        }
    cells = table.cells(index)
    yield from (row for row in rows if text_of(cells[row]) in failures)
