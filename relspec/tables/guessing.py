"""For a table that lacks the headings it needs: the error, with the keys that would read it."""

from __future__ import annotations

import re
from collections.abc import Callable

from relspec.diagnostics import ModelError, error, listing, nearest
from relspec.tables import words
from relspec.tables.headings import holds_flags, lacking, match_headings
from relspec.tables.requests import COUNTS, columns_key
from relspec.tables.result_words import outcomes_key
from relspec.tables.table import Table

_OF_SHARES = re.compile(r"rate|%|percent|ratio|share|streak|consecutive|allowed|cumul")
_OF_LOTS = re.compile(r"\b(?:lot|batch|made|produced|built)\b")


def missing_headings(table: Table) -> ModelError:
    request, guess = table.request, _Guess(table)
    missing, counts = lacking(guess.matches, request), guess.matches.keys() & set(COUNTS)
    # One count alone is an outcome only if it holds yes and no.
    is_lone = (
        len(counts) == 1 and "result" not in guess.matches and not holds_flags(table, guess.matches[min(counts)][0])
    )
    missing += ["outcome"] * ("outcome" not in missing and (is_lone or not missing))
    if absent := [column for column in missing if column in request.headings]:
        wanted = [heading for column in absent for heading in request.headings[column] if heading not in table.headings]
        close = nearest(wanted[0], filter(None, table.headings)) if wanted else None
        message = f"this table lacks the heading{'s' * (len(wanted) > 1)} {listing(wanted)}"
        hint = f"did you mean `{close}`?" if close else f"it has {listing(filter(None, table.headings), most=30)}"
    else:
        names = [
            "a `result`, or two of `trials`, `passes` and `failures`" if c == "outcome" else f"`{c}`" for c in missing
        ]
        message, hint = f"this table lacks a heading for {listing(names, quote='')}", guess.hint(missing)
    place = table.place(table.heading_row, 0)
    return ModelError([error("table", place, message, hint, [("asked for", request.asked_at)])])


class _Guess:
    def __init__(self, table: Table) -> None:
        self._table = table
        self.matches = match_headings(table.rows[table.heading_row], table.request)
        taken = {index for places in self.matches.values() for index in places}
        self._free = {
            index: table.distinct(index)
            for index, heading in enumerate(table.headings)
            if heading and index not in taken and heading not in table.request.ignore
        }
        self._columns: dict[str, str] = {}
        self._keys: list[str] = []
        self._advice: list[str] = []

    def hint(self, missing: list[str]) -> str:
        finders = {"age": self._age, "outcome": self._outcome, "item": self._item, "value": self._value}
        unfound = [column for column, find in finders.items() if column in missing and not find()]
        if unfound:
            example = {"outcome": "result"}.get(unfound[0], unfound[0])
            return (
                "name the column that holds it, as in "
                f"`{columns_key(self._table.request, self._columns | {example: '…'})}`"
            )
        keys = [columns_key(self._table.request, self._columns)] * bool(self._columns) + self._keys
        return "; ".join([f"if this is what its columns mean, add `{', '.join(keys)}`", *self._advice])

    def _take(self, column: str, fits: Callable[[str, list[str]], object]) -> list[str] | None:
        """The texts of the first free column that fits, which is then taken."""
        for index, texts in self._free.items():
            if texts and fits(words.heading_words(self._table.headings[index]), texts):
                self._columns[column] = self._table.headings[index]
                return self._free.pop(index)
        return None

    def _item(self) -> bool:
        request = self._table.request
        texts = self._take("item", lambda _, texts: any(map(request.nodes_called, texts[:1000])))
        if texts is None:
            self._keys.append(f"item = {request.likely_item}")
            self._advice.append("that takes every row to be of that node, and `where` can pick some")
        elif not all(map(request.nodes_called, texts)) and not request.skips_others:
            self._advice.append("`others = skip` would skip the rows of items that the model lacks")
        return bool(texts or request.likely_item)

    def _age(self) -> bool:
        def are_ages(texts: list[str]) -> bool:
            return any(re.match(r"[0-9]", text) for text in texts) and not words.are_calendar_years(texts)

        def is_age(heading: str, texts: list[str]) -> bool:
            named = (
                words.units_in(heading) and not words.OF_TEMPERATURE.search(heading) and "per" not in heading.split()
            )
            return (
                bool(named or words.OF_AGE.search(heading))
                and are_ages(texts)
                and "date" not in heading
                and not any("°" in text or "/" in text for text in texts)
            )

        by_heading = self._take("age", lambda heading, texts: words.OF_AGE.search(heading) and is_age(heading, texts))
        if by_heading or self._take("age", is_age):
            return True
        made = "made" in self.matches or self._take(
            "made", lambda heading, _: re.search(r"manufact|\bmfg|\bmade|produc|built|\bdom\b", heading)
        )
        return bool(
            made
            and ("date" in self.matches or self._take("date", lambda heading, _: re.search(r"date|\bon$", heading)))
        )

    def _outcome(self) -> bool:
        def count_of(pattern: re.Pattern[str], *not_these: re.Pattern[str]) -> Callable[[str, list[str]], bool]:
            return lambda heading, texts: (
                bool(pattern.search(heading))
                and not any(other.search(heading) for other in (*not_these, _OF_SHARES))
                and words.are_mostly_numbers(texts)
                and not any("%" in text for text in texts)
            )

        before, have = (dict(self._columns), dict(self._free)), self.matches.keys() & set(COUNTS)
        if have.isdisjoint({"failures", "failed"}) and self._take(
            "failures", count_of(words.OF_FAILURE, words.OF_PASSING)
        ):
            have.add("failures")
        if "count" in self.matches:
            self._free |= {self.matches["count"][0]: self._table.distinct(self.matches["count"][0])}
        for column, fits in (
            ("trials", count_of(words.OF_TRIALS, words.OF_FAILURE, words.OF_PASSING, _OF_LOTS)),
            ("passes", count_of(words.OF_PASSING, words.OF_FAILURE)),
        ):
            if len(have) < 2 and column not in have and self._take(column, fits):
                have.add(column)
        if len(have) >= 2:
            return True
        self._columns, self._free = before
        return self._result()

    def _result(self) -> bool:
        def has_known_words(_: str, texts: list[str]) -> bool:
            return len(texts) < 20 and any(len(text) > 1 and words.plain_word(text) in words.RESULTS for text in texts)

        def speaks_of_it(heading: str, texts: list[str]) -> bool:
            patterns = words.OF_RESULT, words.OF_FAILURE, words.OF_PASSING
            is_numeric = words.are_mostly_numbers(texts) and not words.are_yes_or_no(texts)
            return len(texts) < 20 and not is_numeric and any(pattern.search(heading) for pattern in patterns)

        texts = self._take("result", has_known_words) or self._take("result", speaks_of_it)
        if texts and any(words.plain_word(text) not in words.RESULTS for text in texts):
            self._keys.append(outcomes_key(self._table.request, self._columns["result"], texts))
            self._advice.append("move each word to `pass`, `fail` or `skip` as it belongs")
        return bool(texts)

    def _value(self) -> bool:
        def is_value(heading: str, texts: list[str]) -> bool:
            others = words.OF_NUMBERING, words.OF_TEMPERATURE, words.OF_AGE
            return words.are_mostly_numbers(texts) and not any(pattern.search(heading) for pattern in others)

        if not self._take("value", is_value) and not self._take(
            "value", lambda _, texts: words.are_mostly_numbers(texts)
        ):
            return False
        if others := [
            self._table.headings[i]
            for i, texts in self._free.items()
            if is_value(words.heading_words(self._table.headings[i]), texts)
        ]:
            self._advice.append(
                f"{listing(others)} could be meant too, and `value` takes a list of columns that hold the same quantity"
            )
        return True
