"""This module makes the error for a table that lacks required headings.

It guesses from the other headings and their cells which columns were meant, and suggests the keys that would read them.
A guess appears only in the hint, which must be safe to paste. Where several columns or nodes could be meant, the hint
has a placeholder that the next run refuses.
"""

from __future__ import annotations

import re
from collections.abc import Callable

from relspec.diagnostics import ModelError, error, listing, nearest
from relspec.tables import words
from relspec.tables.headings import is_yes_or_no_column, match_headings, missing_columns
from relspec.tables.requests import COUNTS, columns_key
from relspec.tables.result_words import outcomes_hint
from relspec.tables.table import Table

# These words head numbers that are derived from the counts or set limits on them.
_DERIVED_FIGURE_WORDS = re.compile(r"rate|%|percent|ratio|share|streak|consecutive|allowed|cumul")
_LOT_WORDS = re.compile(r"\b(?:lot|batch|made|produced|built)\b")
_PLACEHOLDER = "…"
_DATE_WORDS = re.compile(r"date|\bon$")
# A column of results has fewer distinct texts than this.
_TOO_MANY_RESULTS = 20
# A test of whether a column fits a purpose. It receives the heading's words and the column's distinct texts.
_ColumnTest = Callable[[str, list[str]], object]


def missing_headings_error(table: Table) -> ModelError:
    """Return the error that says which required headings a table lacks, with a hint on how to read it anyway."""
    request, guesser = table.request, _ColumnGuesser(table)
    matches = guesser.matches
    missing, counts = missing_columns(table.rows[table.heading_row], matches, request), matches.keys() & set(COUNTS)
    # A single column of counts gives outcomes only if it contains yes and no.
    has_lone_count = (
        not request.layout.is_of_shots
        and len(counts) == 1
        and "result" not in matches
        and not is_yes_or_no_column(table, matches[min(counts)][0])
    )
    if "outcome" not in missing and (has_lone_count or not missing):
        missing.append("outcome")
    if stated_but_missing := [column for column in missing if column in request.headings]:
        stated = [heading for column in stated_but_missing for heading in request.headings[column]]
        absent = [heading for heading in stated if heading not in table.headings]
        similar = nearest(absent[0], filter(None, table.headings)) if absent else None
        noun = "headings" if len(absent) > 1 else "heading"
        message = f"this table does not have the {noun} {listing(absent)}"
        hint = (
            f"did you mean `{similar}`?"
            if similar
            else f"its columns are {listing(filter(None, table.headings), most=30)}"
        )
    else:
        outcome = "a `result`, or two of `trials`, `passes` and `failures`"
        if request.layout.is_of_lifetimes:
            outcome = "a `result`"
        elif request.layout.is_of_shots:
            outcome = "a `result`, or `trials` and `responses`"
        names = [outcome if column == "outcome" else f"`{column}`" for column in missing]
        message = f"this table has no heading for {listing(names, quote='')}"
        hint = guesser.hint(missing)
    place = table.place(table.heading_row, 0)
    return ModelError([error("table", place, message, hint, [("asked for", request.asked_at)])])


class _ColumnGuesser:
    """A search among a table's unrecognised columns for those that it lacks.

    Each `_guess_...` method adds to the suggested keys, and returns whether it found something to suggest.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        self.matches = match_headings(table.rows[table.heading_row], table.request)
        matched = {index for indices in self.matches.values() for index in indices}
        # The distinct texts of each column that is neither recognised nor guessed yet, by its index.
        self._unassigned = {
            index: table.distinct_texts(index)
            for index, heading in enumerate(table.headings)
            if heading and index not in matched and heading not in table.request.ignore
        }
        # The parts of the hint: entries for the `columns` key, other keys, and sentences that follow them.
        self._guessed_headings: dict[str, str] = {}
        self._other_keys: list[str] = []
        self._advice: list[str] = []
        # The index of a guessed column of results whose words need an `outcomes` key.
        self._unexplained_results: int | None = None

    def hint(self, missing: list[str]) -> str:
        """Return a hint with the keys that would supply the missing columns, or an example if one cannot be guessed."""
        request = self._table.request
        guessers = {
            "age": self._guess_age,
            "outcome": self._guess_outcome,
            "item": self._guess_item,
            "level": self._guess_level,
            "value": self._guess_value,
            "count": self._guess_count,
        }
        not_found = [column for column, guess in guessers.items() if column in missing and not guess()]
        if not (self._guessed_headings or self._other_keys or not_found) and self._unexplained_results is None:
            not_found = missing
        if not_found:
            example = "result" if not_found[0] == "outcome" else not_found[0]
            key = columns_key(request, self._guessed_headings | {example: _PLACEHOLDER})
            return "; ".join([f"name the column that contains it, as in `{key}`", *self._advice])
        keys = [columns_key(request, self._guessed_headings)] if self._guessed_headings else []
        keys += self._other_keys
        if self._unexplained_results is None:
            addition = f"add `{', '.join(keys)}`"
        else:
            addition = outcomes_hint(self._table, self._unexplained_results, self._table.filled_rows, keys)
        return "; ".join([f"if this is what its columns mean, {addition}", *self._advice])

    def _assign(self, column: str, fits: _ColumnTest) -> list[str] | None:
        """Give a name to the unassigned column that fits, and return its texts. Return None if none fits.

        If several fit, the hint gets a placeholder and lists them.
        """
        headings = self._table.headings
        fitting = [
            index
            for index, texts in self._unassigned.items()
            if texts and fits(words.heading_words(headings[index]), texts)
        ]
        if not fitting:
            return None
        self._guessed_headings[column] = headings[fitting[0]] if len(fitting) == 1 else _PLACEHOLDER
        if len(fitting) > 1:
            self._advice.append(f"the `{column}` could be {listing((headings[index] for index in fitting), 'or')}")
        return self._unassigned.pop(fitting[0])

    def _guess_count(self) -> bool:
        """Look for a column of numbers that could be the units in each cohort of a fleet."""
        # A column that is headed `Units` has been matched as the unit of the ages.
        for index in self.matches.get("unit", ()):
            self._unassigned[index] = self._table.distinct_texts(index)

        def could_count(heading_words: str, texts: list[str]) -> bool:
            is_label = words.IDENTIFIER_WORDS.search(heading_words) and heading_words != "number"
            return (
                words.are_mostly_numbers(texts) and not is_label and not words.TEMPERATURE_WORDS.search(heading_words)
            )

        return self._assign("count", could_count) is not None

    def _guess_item(self) -> bool:
        """Look for a column that names nodes. Without one, suggest the `item` key."""
        request = self._table.request
        texts = self._assign("item", lambda _, texts: any(map(request.nodes_called, texts[:1000])))
        if texts is None:
            items = request.possible_items
            self._other_keys.append(f"item = {items[0] if len(items) == 1 else _PLACEHOLDER}")
            if len(items) > 1:
                self._advice.append(
                    f"the `item` is the node that every row is about, such as {listing(items, 'or', 6)}"
                )
        elif not all(map(request.nodes_called, texts)) and not request.skips_others:
            self._advice.append("`others = skip` would skip the rows of items that are not in the model")
        return bool(texts or request.possible_items)

    def _guess_age(self) -> bool:
        """Look for ages under a word for age or a unit of time, and then for a pair of dates."""
        if self._assign("age", _may_be_ages):
            return True
        for heading in (self._table.headings[index] for index in self._unassigned):
            if words.is_usage_unit(heading):
                self._advice.append(
                    f"ages must be times, so to read `{heading}` as the `age`, use a `unit` of time in place of "
                    "its unit"
                )
        if "made" not in self.matches and not self._assign(
            "made", lambda heading, _: words.DATE_MADE_WORDS.search(heading)
        ):
            return False
        return "date" in self.matches or bool(self._assign("date", lambda heading, _: _DATE_WORDS.search(heading)))

    def _guess_outcome(self) -> bool:
        """Look for enough columns of counts to make two. Failing that, undo those guesses and look for a result."""
        if self._table.request.layout.is_of_lifetimes:
            return self._guess_life_result()
        if self._table.request.layout.is_of_shots:
            return self._guess_responses()
        before = dict(self._guessed_headings), dict(self._unassigned), list(self._advice)
        counts = self.matches.keys() & set(COUNTS)
        may_be_failures = _test_for_counts(words.FAILURE_WORDS, words.PASS_WORDS)
        may_be_trials = _test_for_counts(words.TRIAL_WORDS, words.FAILURE_WORDS, words.PASS_WORDS, _LOT_WORDS)
        may_be_passes = _test_for_counts(words.PASS_WORDS, words.FAILURE_WORDS)
        if counts.isdisjoint({"failures", "failed"}) and self._assign("failures", may_be_failures):
            counts.add("failures")
        if "count" in self.matches:
            # A heading such as `Qty` was recognised as `count`, but may mean the trials.
            index = self.matches["count"][0]
            self._unassigned[index] = self._table.distinct_texts(index)
        for column, fits in (("trials", may_be_trials), ("passes", may_be_passes)):
            if len(counts) < 2 and column not in counts and self._assign(column, fits):
                counts.add(column)
        if len(counts) >= 2:
            return True
        self._guessed_headings, self._unassigned, self._advice = before
        return self._guess_result()

    def _guess_responses(self) -> bool:
        """Look for the results of single shots, or for the counts of responses beside those of trials."""
        if "responses" in self.matches:
            return bool(self._assign("trials", _test_for_counts(words.TRIAL_WORDS)))
        if "trials" in self.matches:
            return bool(self._assign("responses", lambda heading, _: words.says_response(heading)))
        has_response_words = self._assign(
            "result", lambda _, texts: set(map(words.plain_word, texts)) <= words.RESPONSES.keys()
        )
        return bool(has_response_words) or self._guess_result() or self._guess_result(_has_two_codes)

    def _guess_level(self) -> bool:
        """Look for numbers under the name of a stimulus, and then for any numbers that could be values."""
        named = self._assign("level", lambda heading, _: words.STIMULUS_WORDS.search(heading))
        return bool(named or self._assign("level", _may_be_values))

    def _guess_life_result(self) -> bool:
        """Look for the results of lifetimes. If there are none, say how to read a list of failures only."""
        if self._guess_result() or self._guess_result(_has_two_codes):
            return True
        if "age" in self.matches:
            ages = self._table.headings[self.matches["age"][0]]
            self._advice.append(f"if every unit failed at its age, name `{ages}` as both `since` and `age` instead")
        return False

    def _guess_result(self, fits: _ColumnTest | None = None) -> bool:
        """Look for a column of results. Suggest an `outcomes` key too unless all its words are built in."""
        tests = (
            [fits] if fits else [_has_result_words, _has_result_heading, lambda _, texts: words.are_yes_or_no(texts)]
        )
        texts = next(filter(None, (self._assign("result", test) for test in tests)), [])
        heading = self._guessed_headings.get("result", _PLACEHOLDER)
        if heading != _PLACEHOLDER and any(words.plain_word(text) not in words.RESULTS for text in texts):
            self._unexplained_results = self._table.headings.index(heading)
        return bool(texts)

    def _guess_value(self) -> bool:
        """Look for a column of measured values. Beside passes and failures, numbers may be stimulus levels instead."""
        for index, texts in self._unassigned.items():
            are_results = words.are_yes_or_no(texts) or _has_result_words("", texts) or set(texts) == {"P", "F"}
            if are_results and len(texts) > 1:
                self._advice.append(
                    f"`{self._table.headings[index]}` records passes and failures, so check that the numbers were "
                    "measured. If they are the stimulus levels at which units were tested, write `sensitivity` in "
                    "place of this statement's keyword"
                )
                return False
        found = self._assign("value", _may_be_values)
        if self._guessed_headings.get("value") == _PLACEHOLDER:
            self._advice.append("`value` also takes a list of columns that contain the same quantity")
        return bool(found)


def _may_be_ages(heading: str, texts: list[str]) -> bool:
    """Return whether a column has numbers under a word for age or a unit of time, and no dates or temperatures."""
    names_time_unit = (
        words.time_units_in(heading) and not words.TEMPERATURE_WORDS.search(heading) and "per" not in heading.split()
    )
    return (
        bool(names_time_unit or words.AGE_WORDS.search(heading))
        and any(re.match(r"[0-9]", text) for text in texts)
        and not words.are_calendar_years(texts)
        and "date" not in heading
        and not any("°" in text or "/" in text for text in texts)
    )


def _test_for_counts(required: re.Pattern[str], *excluded: re.Pattern[str]) -> _ColumnTest:
    """Return a test for a column of counts whose heading matches the required pattern and none of the excluded ones."""

    def may_be_counts(heading: str, texts: list[str]) -> bool:
        return (
            bool(required.search(heading))
            and not any(pattern.search(heading) for pattern in (*excluded, _DERIVED_FIGURE_WORDS))
            and words.are_mostly_numbers(texts)
            and not any("%" in text for text in texts)
        )

    return may_be_counts


def _has_result_words(_heading: str, texts: list[str]) -> bool:
    """Return whether a column has few distinct texts, including a built-in result of more than one letter."""
    if len(texts) >= _TOO_MANY_RESULTS:
        return False
    return any(len(text) > 1 and words.plain_word(text) in words.RESULTS for text in texts)


def _has_result_heading(heading: str, texts: list[str]) -> bool:
    """Return whether a heading suggests results, and the column has few distinct texts and is not numeric."""
    patterns = words.RESULT_WORDS, words.FAILURE_WORDS, words.PASS_WORDS
    is_numeric = words.are_mostly_numbers(texts) and not words.are_yes_or_no(texts)
    return len(texts) < _TOO_MANY_RESULTS and not is_numeric and any(pattern.search(heading) for pattern in patterns)


def _has_two_codes(heading: str, texts: list[str]) -> bool:
    """Return whether a column has two codes of one character, under a heading that does not suggest counts."""
    patterns = words.FAILURE_WORDS, words.PASS_WORDS, words.TRIAL_WORDS, words.IDENTIFIER_WORDS, words.SETTING_WORDS
    return len(texts) == 2 and max(map(len, texts)) == 1 and not any(pattern.search(heading) for pattern in patterns)


def _may_be_values(heading: str, texts: list[str]) -> bool:
    """Return whether a column has numbers under a heading that does not suggest identifiers, temperatures or ages."""
    excluded = words.IDENTIFIER_WORDS, words.TEMPERATURE_WORDS, words.AGE_WORDS
    numbers = [re.sub(r"(?<=[0-9]) ?[^\W\d]\S*$", "", text) for text in texts]
    return words.are_mostly_numbers(numbers) and not any(pattern.search(heading) for pattern in excluded)
