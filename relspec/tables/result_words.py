"""This module interprets the words that give the outcome of a shot, which is a single trial.

Each word means `PASS`, `FAIL` or `SKIP`. The statement's `outcomes` key takes precedence over the built-in words.
Yes and no need care, because a yes is a pass under one heading and a failure under another.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from relspec.diagnostics import listing
from relspec.quantities import digits
from relspec.tables import words
from relspec.tables.grid import text_of
from relspec.tables.requests import Request, columns_key, quoted_list
from relspec.tables.table import Column, Table

PASS, FAIL, SKIP = "pass", "fail", "skip"
# These patterns only sort words in a suggested `outcomes` key. They never decide how a table is read.
_LIKELY_NOT_A_TRIAL = re.compile(
    r"no.?test|not (?:tested|fired|run|done)|scrub|cancel|void|invalid|"
    r"pending|planned|scheduled|upcoming|^n/?a$|^tb[acd]$"
)
_LIKELY_A_PASS = re.compile(
    r"nominal|good|normal|success|pass(?:ed)?(?:ok)?|\+|ok|fired|functioned|deployed|worked|conforms?|complies|s|i\.?o\.?|годен"
)
_LIKELY_A_FAILURE = re.compile(r"-|dead|died|exact|n\.?i\.?o\.?|не годен")
# Under these headings in a table of lifetimes, a 1 is a failure by the convention of survival analysis.
_EVENT_HEADING = re.compile(r"events?")
# Under these, some tools write 1 for a failure and others for a survivor.
_AMBIGUOUS_HEADING = re.compile(r"status|\bstate\b|\bcens|suspen|\bf or [sc]\b")
_IN_AN_INTERVAL = re.compile(r"left|interval|[li]$", re.IGNORECASE)
_MAX_WORDS_LISTED = 30


def is_failure_heading(heading: str) -> bool:
    """Return whether a heading names a failure, as `Misfire` does but `Pass/Fail` and `No leak` do not."""
    text = words.heading_words(heading)
    is_negated = re.search(r"\b(?:no|without)\b(?! ?-?go| of)|free\b", text)
    return bool(words.FAILURE_WORDS.search(text)) and not words.PASS_WORDS.search(text) and not is_negated


def has_result_word(table: Table, row: int) -> bool:
    """Return whether a row has a word for its result. Such a row is a trial, even if somebody called Max fired it."""
    if "result" not in table.columns:
        return False
    word = words.plain_word(text_of(table.cells("result")[row]))
    is_stated = any(
        word == words.plain_word(text) for texts in (table.request.outcomes or {}).values() for text in texts
    )
    is_survival = table.request.layout.is_of_lifetimes and word in words.SURVIVALS
    is_response = table.request.layout.is_of_shots and word in words.RESPONSES
    return (
        word in words.RESULTS or is_response or is_stated or is_survival or (word.isalpha() and word in words.YES_OR_NO)
    )


def outcomes_key(request: Request, added: Mapping[str, str]) -> str:
    """Return the statement's `outcomes` key, ready to paste, with some texts added under the given meanings."""
    entries = []
    for meaning in (PASS, FAIL, SKIP):
        listed = [*(request.outcomes or {}).get(meaning, ()), *(text for text in added if added[text] == meaning)]
        if listed or meaning != SKIP:
            entries.append(f"{meaning} = {quoted_list(listed)}")
    return f"outcomes = {{ {', '.join(entries)} }}"


def outcomes_hint(table: Table, column: Column, rows: list[int], other_keys: Sequence[str] = ()) -> str:
    """Return a hint that says what a column's words mean, with `other_keys` before each `outcomes` key.

    The hint never guesses. If the column has two readings, it gives both with the failures of each. Otherwise it leaves
    out any word whose meaning is unclear, so that pasting the key leads to another refusal and not to a wrong result.
    """
    request = table.request
    stated = {words.plain_word(text): meaning for meaning, texts in (request.outcomes or {}).items() for text in texts}
    spellings = {words.plain_word(text): text for text in table.distinct_texts(column, rows, blanks=("",))}
    texts = [text for word, text in spellings.items() if word not in stated][:_MAX_WORDS_LISTED]
    meanings = {text: _evident_meaning(text, table.heading(column), stated, request) for text in texts}
    if spellings.keys() == {"t", "f"}:
        # R abbreviates true and false, so this `F` need not be a failure.
        meanings = dict.fromkeys(texts)
    evident = {text: meaning for text, meaning in meanings.items() if meaning}
    unclear = [text for text in texts if text not in evident]

    def keys(added: Mapping[str, str]) -> str:
        return f"`{', '.join([*other_keys, outcomes_key(request, evident | dict(added))])}`"

    def reading(added: Mapping[str, str]) -> str:
        by_word = stated | {words.plain_word(text): meaning for text, meaning in (evident | dict(added)).items()}
        failed_rows = [row for row in rows if by_word.get(words.plain_word(text_of(table.cells(column)[row]))) == FAIL]
        return f"{keys(added)}, which gives {digits.counted(_units_in(table, failed_rows), 'failure')}"

    if request.layout.is_of_lifetimes and "since" not in table.columns and any(map(_IN_AN_INTERVAL.match, unclear)):
        return (
            "a unit that failed within an interval needs a column `since` for its start, which is 0 if it is "
            "left-censored"
        )
    if not unclear:
        return f"add {keys({})}"
    if len(unclear) == 1 or (len(unclear) == 2 and not evident and not stated):
        first, second = (dict(zip(unclear, order, strict=False)) for order in ((FAIL, PASS), (PASS, FAIL)))
        return f"add either {reading(first)}, or {reading(second)}"
    return f"add {keys({})}, and put each of {listing(unclear, most=_MAX_WORDS_LISTED)} under `pass`, `fail` or `skip`"


def _units_in(table: Table, rows: list[int]) -> int:
    """Return the number of units in some rows, for a hint. A row without a plain `count` is one unit."""
    counts = (text_of(table.cells("count")[row]).removesuffix(".0") for row in rows)
    return sum(int(count) if count.isdecimal() and len(count) < 16 else 1 for count in counts)


def _evident_meaning(text: str, heading: str, stated: Mapping[str, str], request: Request) -> str | None:
    """Return what a text means if that follows from the word, its heading or the statement, and otherwise None."""
    word, phrase = words.plain_word(text), words.heading_words(text)
    if word in words.YES_OR_NO:
        for other, is_yes in words.YES_OR_NO.items():
            if stated.get(other) in (PASS, FAIL):
                return FAIL if (stated[other] == FAIL) == (is_yes == words.YES_OR_NO[word]) else PASS
        if word.isalpha() and is_failure_heading(heading):
            return FAIL if words.YES_OR_NO[word] else PASS
        return None
    is_survival = request.layout.is_of_lifetimes and word in (*words.SURVIVALS, "alive", "running", "working")
    if words.RESULTS.get(word) or is_survival or _LIKELY_A_PASS.fullmatch(word):
        return PASS
    if _LIKELY_NOT_A_TRIAL.search(phrase):
        return SKIP
    is_negated = re.search(r"\b(?:not|non|never)\b|\bun(?!succ)", phrase)
    is_failure = (
        word in words.RESULTS or _LIKELY_A_FAILURE.fullmatch(word) or (is_failure_heading(text) and not is_negated)
    )
    return FAIL if is_failure else None


class OutcomeReader:
    """A reader of the column that has each shot's outcome: `result`, or else a `failed` or `passes` of yes and no."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.column = next(column for column in ("result", "failed", "passes") if column in table.columns)
        stated = table.request.outcomes or {}
        self._stated = {words.plain_word(text): meaning for meaning, texts in stated.items() for text in texts}
        self._heading_words = words.heading_words(table.heading(self.column))
        is_of_lifetimes = table.request.layout.is_of_lifetimes
        is_event = is_of_lifetimes and bool(_EVENT_HEADING.fullmatch(self._heading_words))
        self.yes_is_failure = self.column == "failed" or is_event
        yes, no = (FAIL, PASS) if self.yes_is_failure else (PASS, FAIL)
        yes_or_no = {word: yes if is_yes else no for word, is_yes in words.YES_OR_NO.items()}
        # R also codes events as 1 and 2, and then a 1 is a survivor.
        if is_event and "2" in table.distinct_texts(self.column):
            yes_or_no = {}
        # If the statement reverses one word for yes or no, none of the others can be taken for granted.
        if any(self._stated.get(word, usual) not in (usual, SKIP) for word, usual in yes_or_no.items()):
            yes_or_no = {}
        built_in = {word: PASS if passed else FAIL for word, passed in words.RESULTS.items()}
        if is_of_lifetimes:
            built_in |= dict.fromkeys(words.SURVIVALS, PASS)
        if table.request.layout.is_of_shots:
            built_in |= {word: PASS if responded else FAIL for word, responded in words.RESPONSES.items()}
        self._meanings = built_in | yes_or_no | self._stated

    def meaning(self, text: str) -> str | None:
        """Return `PASS`, `FAIL` or `SKIP` for a cell's text, or None if the word is unknown."""
        return self._meanings.get(words.plain_word(text))

    def check(self, rows: list[int]) -> None:
        """Raise an error if the rows contain unknown words, and report a column in which yes may mean a failure."""
        table, column = self._table, self.column
        texts, heading = table.distinct_texts(column, rows, blanks=("",)), table.heading(column)
        # A spreadsheet error, which starts with `#`, gets its own message when its row is read.
        unknown = [text for text in texts if not self.meaning(text) and not text.startswith("#")]
        if unknown:
            row = next(row for row in rows if text_of(table.cells(column)[row]) == unknown[0])
            message = (
                f"`{heading}` contains {listing(unknown, most=_MAX_WORDS_LISTED)}, which is not recognised as "
                "a pass or a failure"
            )
            if table.request.layout.is_of_shots:
                message += ". In a sensitivity test, `pass` means that the unit responded"
            if column != "result" and any(map(words.looks_like_a_number, unknown)):
                hint = (
                    "if these are counts, name the column of trials too, as in "
                    f"`{columns_key(table.request, {'trials': '…'})}`"
                )
                raise table.error_at(row, column, message, hint)
            raise table.error_at(row, column, message, outcomes_hint(table, column, rows))
        if not self.yes_is_failure and column == "result" and self._heading_words != "result":
            self._check_meaning_of_yes(texts, rows)

    def _check_meaning_of_yes(self, texts: list[str], rows: list[int]) -> None:
        """Report a `result` column of yes and no under another heading, unless `outcomes` says what they mean."""
        table, heading = self._table, self._table.heading(self.column)
        unstated = words.YES_OR_NO.keys() - self._stated.keys()
        assumed = [text for text in texts if words.plain_word(text) in unstated]
        is_settled = any(self._stated.get(word) in (PASS, FAIL) for word in words.YES_OR_NO)
        if not assumed or is_settled or (table.request.layout.is_of_shots and words.says_response(heading)):
            return
        hint = f"state what its words mean: {outcomes_hint(table, self.column, rows)}"
        if table.request.layout.is_of_lifetimes and _AMBIGUOUS_HEADING.search(self._heading_words):
            message = f"`{heading}` contains {listing(assumed)}, and programs differ in which of these marks a failure"
            raise table.error_at(table.heading_row, self.column, message, hint)
        if is_failure_heading(heading):
            message = f"the heading `{heading}` refers to a failure, but a yes or a 1 in a `result` column means a pass"
            raise table.error_at(table.heading_row, self.column, message, hint)
        readings = [f"`{text}` as a {'pass' if self.meaning(text) == PASS else 'failure'}" for text in assumed]
        message = f"`{heading}` is read with {listing(readings, quote='')}"
        table.warn("result-sense", table.heading_row, self.column, message, hint)

    def passed(self, row: int) -> bool:
        """Return whether a row's shot passed. Call `check` first: a cell with no meaning is reported here as blank."""
        table, text = self._table, self._table.text(row, self.column)
        meaning = self.meaning(text)
        if meaning is None:
            hint = 'fill it in; or list `""` in `outcomes`, under `pass`, `fail` or `skip`'
            raise table.error_at(row, self.column, f"`{table.label(self.column)}` is blank", hint)
        return meaning == PASS
