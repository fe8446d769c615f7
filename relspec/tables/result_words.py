"""The words that say how a shot ended, and which way round a column of yes and no is meant."""

from __future__ import annotations

import re

from relspec.diagnostics import listing
from relspec.tables import words
from relspec.tables.grid import text_of
from relspec.tables.requests import Request, listed
from relspec.tables.table import Table

PASS, FAIL, SKIP = "pass", "fail", "skip"
_NO_TRIAL = re.compile(
    r"no.?test|not (?:tested|fired|run|done)|scrub|cancel|void|invalid|"
    r"pending|planned|scheduled|upcoming|^n/?a$|^tb[acd]$"
)
_PLAINLY_GOOD = re.compile(
    r"nominal|good|normal|success|pass(?:ed)?(?:ok)?|\+|ok|fired|functioned|deployed|worked|conforms?|complies|s|i\.?o\.?|годен"
)
_MOST_LISTED = 30


def speaks_of_failure(heading: str) -> bool:
    text = words.heading_words(heading)
    is_denied = re.search(r"\b(?:no|without)\b(?! ?-?go| of)|free\b", text)
    return bool(words.OF_FAILURE.search(text)) and not words.OF_PASSING.search(text) and not is_denied


def outcomes_key(request: Request, heading: str, texts: list[str]) -> str:
    """Ready to paste. A word whose meaning is not plain is put among the failures, where it flatters nothing."""
    sorted_words = {kind: list((request.outcomes or {}).get(kind, ())) for kind in (PASS, FAIL, SKIP)}
    given = {words.plain_word(text) for own in sorted_words.values() for text in own}
    says_no = {words.YES_OR_NO.get(words.plain_word(text)) for text in sorted_words[FAIL]}
    yes_fails = True in says_no or speaks_of_failure(heading)
    for text in texts[:_MOST_LISTED]:
        word, kind = words.plain_word(text), FAIL
        if word in words.YES_OR_NO:
            kind = PASS if words.YES_OR_NO[word] != yes_fails else FAIL
        elif words.RESULTS.get(word) or _PLAINLY_GOOD.fullmatch(word):
            kind = PASS
        elif _NO_TRIAL.search(words.heading_words(text)):
            kind = SKIP
        sorted_words[kind] += [text] * (word not in given)
        given.add(word)
    written = (f"{kind} = {listed(own)}" for kind, own in sorted_words.items() if own or kind != SKIP)
    return f"outcomes = {{ {', '.join(written)} }}"


class Outcomes:
    """Of the column that has each shot's outcome: `result`, or else a `failed` or `passes` of yes and no."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.column = next(column for column in ("result", "failed", "passes") if column in table.columns)
        own = {words.plain_word(text): kind for kind, texts in (table.request.outcomes or {}).items() for text in texts}
        yes = FAIL if self.column == "failed" else PASS
        usual = {word: yes if is_yes else {PASS: FAIL, FAIL: PASS}[yes] for word, is_yes in words.YES_OR_NO.items()}
        # Once one of them is turned round, none of the others can be taken for granted.
        is_turned = any(own.get(word, kind) not in (kind, SKIP) for word, kind in usual.items())
        built_in = {word: PASS if passed else FAIL for word, passed in words.RESULTS.items()}
        self._own = own
        self._meanings = built_in | ({} if is_turned else usual) | own

    def meaning(self, text: str) -> str | None:
        return self._meanings.get(words.plain_word(text))

    def check(self, rows: list[int]) -> None:
        """Refuses words that are not known, and a column whose yes may mean a failure."""
        table, column = self._table, self.column
        texts, heading = table.distinct(column, rows, blanks=("",)), table.heading(column)
        unknown = [text for text in texts if not self.meaning(text) and not text.startswith("#")]
        key = outcomes_key(table.request, heading if column != "failed" else "failed", texts)
        if unknown:
            row = next(row for row in rows if text_of(table.cells(column)[row]) == unknown[0])
            message = f"`{heading}` has {listing(unknown, most=_MOST_LISTED)}, which is no word for pass or fail"
            raise table.mistake(
                row, column, message, f"add `{key}`, with each word under `pass`, `fail` or `skip` as it belongs"
            )
        flags = [text for text in texts if words.plain_word(text) in words.YES_OR_NO.keys() - self._own.keys()]
        if column != "result" or not flags or words.heading_words(heading) == "result":
            return
        is_settled = any(self._own.get(word) in (PASS, FAIL) for word in words.YES_OR_NO)
        if speaks_of_failure(heading) and not is_settled:
            message = f"`{heading}` speaks of failure, but a yes or a 1 in a `result` is a pass"
            raise table.mistake(table.heading_row, column, message, f"say what its words mean: add `{key}`")
        if not is_settled:
            read = listing(
                (f"`{text}` as a {'pass' if self.meaning(text) == PASS else 'failure'}" for text in flags), quote=""
            )
            table.doubt(
                "result-sense",
                table.heading_row,
                column,
                f"`{heading}` is read with {read}",
                f"to confirm that, add `{key}`",
            )

    def passed(self, row: int) -> bool:
        table, text = self._table, self._table.text(row, self.column)
        if (meaning := self.meaning(text)) is None:
            given = dict(table.request.outcomes or {})
            key = outcomes_key(table.request._replace(outcomes=given | {SKIP: (*given.get(SKIP, ()), text)}), "", [])
            hint = f"fill it in; or, if such rows are no trials, add `{key}`"
            raise table.mistake(row, self.column, f"`{table.title(self.column)}` is blank", hint)
        return meaning == PASS
