"""This module removes the rows of statistics and limits that accompany the data, such as `Mean`, `Cpk` and `USL`.

A row's *label* is its text in the column that identifies rows or, if that cell is empty, its first word elsewhere. A
label alone proves nothing, since an operator may be called Max. A labelled row is a summary only if its numbers are
that statistic of the data, or if it belongs to a *block*: adjacent rows whose labels differ from those of the data.
"""

from __future__ import annotations

import re
import statistics
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import partial
from itertools import groupby, takewhile
from typing import NamedTuple

from relspec.diagnostics import ModelError, listing, warning
from relspec.tables import words
from relspec.tables.cells import NumberReader
from relspec.tables.grid import folded, text_of
from relspec.tables.requests import COUNTS
from relspec.tables.result_words import has_result_word
from relspec.tables.table import Table

_Statistic = Callable[[list[float]], float]
_DEVIATION = r"st(?:d|andard)?\.? ?dev(?:iation)?|std|standardabweichung"
# Each pattern matches a whole label. The functions are the ways of computing it, if it can be checked.
_LABELS: dict[str, tuple[_Statistic, ...]] = {
    r"(?:.+ )?(?:average|mean|avg)(?: \w.*)?|mittelwert|среднее|x|x̄|x-?bar": (statistics.fmean,),
    r"median": (statistics.median,),
    rf"s\.?d|s|sigma|{_DEVIATION}": (statistics.stdev, statistics.pstdev),
    r"min(?:imum)?": (min,),
    r"max(?:imum)?": (max,),
    r"range": (lambda values: max(values) - min(values),),
    r"n|count": (len,),
    r"(?:grand |sub-?)?total|sum|summe": (sum,),
    r"%? ?(?:rsd|c\.?o?\.?v)|ν|coef\w*\.? of var\w*": (
        lambda values: 100 * statistics.stdev(values) / statistics.fmean(values),
    ),
    r"(?:mean|average|avg|x̄) ?[-+±−] ?[0-9.]* ?(?:sd|s|σ|sigma|std.*)|variance|[cp]pk?|[ab]-basis": (),
    r"nominal|target|[ul][sc]l|tolerance|spec(?:ification)?": (),
    r"(?:upper|lower|spec|min|max)\.? (?:spec\w* ?)?(?:limit|tol\w*)?": (),
}
_PATTERNS = [(re.compile(rf"(?:{label})(?:\W*| (?:of|all)\b.*| ?[(\[].*)"), ways) for label, ways in _LABELS.items()]
_ANY_LABEL = re.compile("|".join(f"(?:{pattern.pattern})" for pattern, _ in _PATTERNS))
# These labels could also be the name or the initials of a person, a batch or a specimen.
_MAY_BE_A_NAME = re.compile(r"max|min|sd|cv|cp|pp|\w")
# In a table of counts, these labels name the condition of a test.
_MAY_BE_A_CONDITION = re.compile(r"(?!.*(?:average|avg|mean|median|mittelwert|среднее|dev|rsd)).*")
_IDENTIFIES_ROWS = re.compile(
    r"^(?:specimen|sample|serial|s/n|id|no|nr|#|probe|unit|part|piece|coupon)(?: (?:no|nr|id|#|number|label))?$"
)
_GROUPS_ROWS = re.compile(
    r"operator|analyst|inspector|technician|\bby\b|name|batch|\blot\b|condition|note|comment|remark"
)
# A block of summaries beneath the data has at most this many rows.
_LONGEST_BLOCK = 20
_CHANGES_WITH_ANY_VALUE = (statistics.fmean, statistics.stdev, len, sum)


class _Label(NamedTuple):
    """A row's label, and the index of the column that it is in."""

    text: str
    column: int


def without_summaries(table: Table, numbers: NumberReader, rows: list[int]) -> list[int]:
    """Return the rows that are not statistics of the others. Totals of counts are left to `totals`."""
    width = max(len(table.rows[row]) for row in rows)
    texts = {cell for index in range(width) for cell in set(table.cells(index)) if isinstance(cell, str)}
    # For speed, numbers and serial numbers are set aside first.
    phrases = (text for text in texts if not text[:1].isdigit() and (" " in text or not text[-1:].isdigit()))
    known = {text_of(text) for text in phrases if _ANY_LABEL.fullmatch(folded(text))}
    known = {text for text in known if not table.request.nodes_called(text)}
    identifying = _identifying_column(table, rows)
    first, middle, last = (_shape(text_of(table.cells(identifying)[rows[at]])) for at in (0, len(rows) // 2, -1))
    if not known and first == middle == last:
        return rows
    return _SummaryFinder(table, numbers, rows, known, identifying).data_rows()


def _identifying_column(table: Table, rows: list[int]) -> int:
    """Return the index of the column that is headed as an identifier, or else of the first that is not empty."""
    headed = (index for index, text in enumerate(table.headings) if _IDENTIFIES_ROWS.match(words.heading_words(text)))
    filled = (index for index in range(len(table.headings)) if any(table.cells(index)[row] for row in rows))
    return next(headed, next(filled, 0))


def _ways(label: str) -> tuple[_Statistic, ...]:
    """Return the ways of computing the statistic that a label names, which are none if it cannot be checked."""
    return next((ways for pattern, ways in _PATTERNS if pattern.fullmatch(folded(label))), ())


def _shape(label: str) -> str:
    """Return a form that the labels of specimens share: `S1` and `S12` have one shape, and so do `A` and `B`."""
    return "a" if len(label) == 1 and label.isalpha() else re.sub(r"[0-9]+[a-z]?\b", "0", label.casefold())


class _SummaryFinder:
    """A search for the summaries among the rows. `known` has the table's texts that name a statistic or a limit."""

    def __init__(self, table: Table, numbers: NumberReader, rows: list[int], known: set[str], identifying: int) -> None:
        self._table, self._rows = table, rows
        counts = [table.columns[column] for column in COUNTS if column in table.columns]
        self._has_counts = len(counts) > 1
        lifetimes = [table.columns["age"]] if table.request.layout.is_of_lifetimes and "age" in table.columns else []
        checked = table.value_columns or (counts if self._has_counts else lifetimes)
        self._numbers = [table.memoized(index, partial(_number_or_none, numbers, index)) for index in checked]
        self._identifying = identifying
        self._labels = {row: label for row in rows if (label := self._label(row, known))}
        shapes = Counter(_shape(label.text) for label in self._labels.values() if label.text not in known)
        self._usual_shapes = {shape for shape, count in shapes.items() if count > 1} | {"0"}
        usual_count = len(rows) - len(self._labels) + sum(shapes[shape] for shape in self._usual_shapes)
        # Where every specimen has a word of its own for a name, an unfamiliar word does not mark a summary.
        self._has_usual_labels = usual_count > sum(shapes.values()) / 2
        self._known = {row for row, label in self._labels.items() if label.text in known and self._may_summarise(label)}
        self._enclosed = self._enclosed_rows()
        self._data = [row for row in rows if not self._is_unusual(row)]
        self._by_group: dict[tuple[str, str], list[int]] = {}
        for column in {"age", "batch", "lot"} & table.columns.keys():
            for row in self._data:
                self._by_group.setdefault((column, text_of(table.cells(column)[row])), []).append(row)
        self._computed: dict[tuple[object, ...], float | None] = {}

    def _enclosed_rows(self) -> set[int]:
        """Return the rows inside the last block whose unknown labels could pass for those of data, as `Q1` could."""
        last_rows = self._rows[max(len(self._rows) - _LONGEST_BLOCK, 2) :]
        known = [row for row in last_rows if row in self._known]
        statistics_named = [ways for row in known if (ways := _ways(self._labels[row].text))]
        # A statistic that appears twice is that of subgroups, and the rows between are data.
        if len(set(statistics_named)) < len(statistics_named) or all(map(self._may_be_a_name, known)):
            return set()
        earlier_shapes = {_shape(label.text) for row, label in self._labels.items() if row < known[0]}
        return {
            row
            for row in last_rows
            if row > known[0] and row in self._labels and row not in self._known and self._table.value_columns
            if _shape(self._labels[row].text) not in earlier_shapes
            if row < known[-1] or (len(known) > 1 and not self._has_usual_labels)
        }

    def _label(self, row: int, known: set[str]) -> _Label | None:
        """Return a row's label. A word where an item or an age belongs is a label too, since the row cannot be data."""
        table = self._table
        if has_result_word(table, row):
            return None
        for index in (table.index("item"), table.index("age")):
            if index is not None and (text := text_of(table.cells(index)[row])) in known:
                return _Label(text, index)
        if text := text_of(table.cells(self._identifying)[row]):
            return None if self._identifying in table.value_columns else _Label(text, self._identifying)
        texts = [_Label(text_of(cell), index) for index, cell in enumerate(table.rows[row])]
        return next((label for label in texts if label.text in known), None)

    def _may_summarise(self, label: _Label) -> bool:
        text = folded(label.text)
        if len(text) == 1 and "a" in self._usual_shapes:
            return False
        is_total = sum in _ways(text) and self._table.request.layout.has_counts
        is_condition = (
            self._has_counts and label.column != self._table.index("item") and _MAY_BE_A_CONDITION.match(text)
        )
        return not is_total and not is_condition

    def _is_unusual(self, row: int) -> bool:
        """Return whether a row's label names a summary, or at least differs in form from those of the data."""
        if row in self._known or row in self._enclosed:
            return True
        if self._table.request.layout.has_counts or not self._has_usual_labels or row not in self._labels:
            return False
        text, column = self._labels[row]
        is_in_ages = column == self._table.index("age") and text[0].isdigit()
        is_age = is_in_ages or folded(text) in words.AGE_ZERO or words.looks_like_a_number(text)
        return _shape(text) not in self._usual_shapes and not is_age and not self._table.request.nodes_called(text)

    def data_rows(self) -> list[int]:
        """Return the rows of data, and report the others."""
        if not self._data:
            # A column that says `Mean` in every row only describes the data.
            return self._rows
        runs = [list(run) for _, run in groupby(self._rows, self._is_unusual)]
        neighbours = [[], *runs, []]
        unusual = [(run, neighbours[at], neighbours[at + 2]) for at, run in enumerate(runs) if self._is_unusual(run[0])]
        blocks = [block for block in unusual if not self._known.isdisjoint(block[0])]
        verified = {
            row for run, above, below in blocks for row in run if row in self._known and self._verify(row, above, below)
        }
        # One of the many values of an operator called Max may be the maximum by chance.
        names = {self._labels[row].text for row in self._known - verified if self._may_be_a_name(row)}
        verified = {row for row in verified if self._labels[row].text not in names}
        certain, doubtful = list[int](), list[int]()
        for run, above, below in blocks:
            for row, is_certain in self._summaries_in(run, above, below, verified):
                (certain if is_certain else doubtful).append(row)
        kept = [row for row in self._known if not self._is_in_group(row)]
        for run, above, below in unusual:
            # Serial numbers come in many forms, so only labels without digits can make a block by themselves.
            are_words = not any(character.isdigit() for row in run for character in self._labels[row].text)
            if self._known.isdisjoint(run) and are_words and not (above and below) and not self._is_in_group(run[0]):
                if self._is_unfamiliar_block(run, above or below):
                    doubtful += run
                elif len(run) > 1:
                    kept += run
            elif len(verified.intersection(run)) > 1:
                kept += verified.intersection(run)
        skipped = {*certain, *doubtful}
        self._report(certain, doubtful, sorted(set(kept) - skipped))
        return [row for row in self._rows if row not in skipped]

    def _is_unfamiliar_block(self, run: list[int], data: list[int]) -> bool:
        """Return whether rows with unknown labels above or below the data are summaries, as in another language."""
        # A single specimen is often near the mean, so it takes a second label to make a block.
        ways = (statistics.fmean, statistics.stdev)
        is_set_apart = run[0] > data[-1] + 1 or run[-1] < data[0] - 1
        return len(run) > 1 and (is_set_apart or any(self._is_statistic_of(row, data, ways) for row in run))

    def _may_be_a_name(self, row: int) -> bool:
        return bool(_MAY_BE_A_NAME.fullmatch(folded(self._labels[row].text)))

    def _is_in_group(self, row: int) -> bool:
        """Return whether a row's label is in a column of operators, batches or the like, where any word may appear."""
        return bool(_GROUPS_ROWS.search(words.heading_words(self._table.heading(self._labels[row].column))))

    def _summaries_in(
        self, run: list[int], above: list[int], below: list[int], verified: set[int]
    ) -> Iterator[tuple[int, bool]]:
        """Yield the summaries in a run of unusual labels between two runs of data, each with whether it is certain."""
        known = [row for row in run if row in self._known]
        # Unfamiliar labels between the data and the first known label may be those of the last specimens.
        nearest = sorted(takewhile(lambda row: row not in self._known, run if above else reversed(run)))
        sensitive = [row for row in known if set(_ways(self._labels[row].text)) & set(_CHANGES_WITH_ANY_VALUE)]
        if nearest and any(self._is_statistic_of(row, (above or below) + nearest) for row in sensitive):
            run, nearest, verified = [row for row in run if row not in nearest], [], verified | set(known)
        labels = [folded(self._labels[row].text) for row in known]
        has_clear_label = not all(map(self._may_be_a_name, known))
        is_verified = any(row in verified and (has_clear_label or not self._is_in_group(row)) for row in known)
        is_at_edge = not above or not below
        has_several = len(known) > 1 and (has_clear_label or (is_at_edge and not self._is_in_group(known[0])))
        if len(set(labels)) < len(labels) or not (is_verified or has_several or (is_at_edge and has_clear_label)):
            yield from ((row, True) for row in known if row in verified and not self._may_be_a_name(row))
            return
        is_limit = not _ways(labels[0]) and not self._is_in_group(known[0])
        for row in run:
            if row in nearest or (row not in self._known and not is_at_edge):
                yield row, not verified.isdisjoint(sensitive)
            elif row not in self._known:
                yield row, has_several and self._has_usual_labels
            else:
                yield row, is_verified or has_several or is_limit

    def _verify(self, row: int, above: list[int], below: list[int]) -> bool:
        """Return whether a row is the statistic of the adjacent data, of all data, or of those of its age or batch."""
        table = self._table
        keys = [(column, text_of(table.cells(column)[row])) for column in ("age", "batch", "lot")]
        groups = [above, below, self._data, *(self._by_group.get(key, []) for key in keys)]
        return any(self._is_statistic_of(row, group) for group in groups)

    def _is_statistic_of(self, row: int, group: list[int], ways: tuple[_Statistic, ...] = ()) -> bool:
        """Return whether a row's numbers are, to their last digit, the statistic that it names or one of `ways`."""
        stated = [(index, number) for index, read in enumerate(self._numbers) if (number := read(row)) is not None]

        def agrees(way: _Statistic, index: int, number: Decimal) -> bool:
            computed = self._compute(way, index, group)
            half_digit = 0.5 * 10.0 ** min(int(number.as_tuple().exponent), 0) if way not in (min, max) else 0.0
            return computed is not None and abs(computed - float(number)) <= half_digit + 1e-9 * abs(computed)

        ways = ways or _ways(self._labels[row].text)
        return bool(stated) and len(group) > 1 and any(all(agrees(way, *each) for each in stated) for way in ways)

    def _compute(self, way: _Statistic, index: int, group: list[int]) -> float | None:
        key = way, index, group[0], group[-1], len(group)
        if key not in self._computed:
            self._computed[key] = None
            values = [float(number) for number in map(self._numbers[index], group) if number is not None]
            with suppress(ValueError, ZeroDivisionError):
                self._computed[key] = way(values)
        return self._computed[key]

    def _report(self, certain: list[int], doubtful: list[int], kept: list[int]) -> None:
        """Record the skipped rows. A decision that the numbers could not confirm is a caveat."""
        table = self._table

        def labels(rows: list[int]) -> str:
            return listing(dict.fromkeys(self._labels[row].text for row in rows))

        table.skip("a summary", sorted(certain + doubtful))
        if certain:
            message = f"rows that summarise the data are skipped: {labels(certain)}"
            table.warnings.append(warning("skipped-row", table.place(certain[0], 0), message))
        if doubtful:
            message = (
                "rows that seem to be summaries are skipped, although the numbers do not confirm this: "
                f"{labels(doubtful)}"
            )
            hint = "if they are data, label them like the other rows; otherwise check that no data are missing"
            table.warn("skipped-row", doubtful[0], self._labels[doubtful[0]].column, message, hint)
        if kept:
            message = f"rows labelled {labels(kept)} are read as data, although they may be summaries"
            hint = "if they are not data, exclude them with `where`"
            table.warn("suspect-column", kept[0], self._labels[kept[0]].column, message, hint)


def _number_or_none(numbers: NumberReader, column: int, row: int) -> Decimal | None:
    with suppress(ModelError):
        return numbers.without_unit(row, column)
    return None
