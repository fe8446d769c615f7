"""Keeps the columns that are neither read nor ignored, so that they can be tested against the results later.

Free text, identifiers, and columns whose heading or words show that they restate the result are left out here.
`plan/factors.py` leaves out those whose numbers restate the result or the age.
"""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise

from relspec.diagnostics import Location
from relspec.files.columns import ExplanatoryColumn
from relspec.tables import words
from relspec.tables.contents import could_be_levels, sensitivity_remedy
from relspec.tables.grid import folded, heading_key, text_of
from relspec.tables.table import BLANKS, Cell, Table

_FREE_TEXT = re.compile(r"note|comment|remark|descri|observation|cause|reason|\bmode\b|finding|action|bemerkung")
_RESTATES_RESULT = re.compile(
    r"\brate\b|\bratio\b|percent|reliab|yield|\brank\b|censor|suspen|\bevent\b|\bstate\b|\bcum"
)
_IDENTIFIER = re.compile(
    r"^(?:no|nr|n°|#|id|row|line|index|run|shot|test|flight|unit|sample|specimen)(?: "
    r"(?:no|nr|number|id|#))?$|serial|^s/?n$"
)
_NUMBER = re.compile(r"'?([-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[-+]?[0-9]+)?) ?[^\W\d]{0,6}[%°]?[cf]?")
_MOST_WORDS_OF_A_LABEL = 4


def explanatory_columns(table: Table, places: Sequence[Cell]) -> Iterator[ExplanatoryColumn]:
    """Yield the table's unread columns that vary. `places` has the location of each record that was read from it."""
    ignored = set(map(heading_key, table.request.ignore))
    used = {*table.columns.values(), *table.value_columns, *table.remarks}
    for index, heading in enumerate(table.headings):
        if index in used or not heading or heading_key(heading) in ignored:
            continue
        heading_words = words.heading_words(heading)
        # Something that is set before a test cannot merely restate its result.
        is_set_beforehand = bool(words.SETTING_WORDS.search(heading_words))
        if _is_exempt(heading_words, is_set_beforehand):
            continue
        distinct = table.distinct_texts(index, [place.row for place in places])
        if len(distinct) < 2 or _are_results_or_free_text(distinct):
            continue
        numbers, days = _parsed(distinct, _number_in), _parsed(distinct, _day_in)
        if (
            not is_set_beforehand
            and len(distinct) == len({place.row for place in places})
            and _are_consecutive(numbers)
        ):
            continue
        text_in = {cell: text_of(cell) for cell in set(table.cells(index))}
        cells = table.cells(index)
        texts: dict[Location, str] = {
            place: text for place in places if (text := text_in[cells[place.row]]) not in BLANKS
        }
        where = Cell(table, table.heading_row, index)
        is_of_levels = "blame" in table.request.layout.columns and could_be_levels(heading, distinct)
        remedy = sensitivity_remedy(table, index) if is_of_levels else ""
        yield ExplanatoryColumn(
            heading, where, table.key_to_ignore(index), texts, numbers or days, bool(days), is_set_beforehand, remedy
        )


def _is_exempt(heading_words: str, is_set_beforehand: bool) -> bool:
    """Return whether a heading shows its column to be free text, an identifier or a restatement of the result."""
    results = (_FREE_TEXT, words.FAILURE_WORDS, words.PASS_WORDS, words.RESULT_WORDS, _IDENTIFIER)
    if any(pattern.search(heading_words) for pattern in results):
        return True
    return not is_set_beforehand and bool(_RESTATES_RESULT.search(heading_words))


def _are_results_or_free_text(texts: list[str]) -> bool:
    are_results = all(len(text) > 1 and words.plain_word(text) in words.RESULTS for text in texts)
    return are_results or any(len(text.split()) > _MOST_WORDS_OF_A_LABEL for text in texts)


def _are_consecutive(numbers: Mapping[str, float]) -> bool:
    return len(numbers) > 2 and all(later - earlier == 1 for earlier, later in pairwise(sorted(numbers.values())))


def _parsed(texts: list[str], parse: Callable[[str], float | None]) -> dict[str, float]:
    """Return what `parse` makes of each text, or nothing if it fails on any of them."""
    parsed = {}
    for text in texts:
        if (value := parse(text)) is None:
            return {}
        parsed[text] = value
    return parsed


def _number_in(text: str) -> float | None:
    """Return the number in a text such as `12`, `1,5` or `28 V`."""
    match = _NUMBER.fullmatch(folded(text).replace("−", "-"))
    number = float(match[1].replace(",", ".")) if match else math.inf
    return number if abs(number) < 1e100 else None


def _day_in(text: str) -> float | None:
    try:
        return datetime.date.fromisoformat(text[:10]).toordinal() if "-" in text else None
    except ValueError:
        return None
