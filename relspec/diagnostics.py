"""Places in users' files, and the one record that every error and warning uses."""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Literal, NamedTuple

_EXCERPT_WIDTH = 110
_MOST_CANDIDATES = 20_000
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class Source:
    """A file's name and text, with every line end already made a line feed."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.text = text

    @cached_property
    def line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]


@dataclass(frozen=True)
class Place:
    """A position as users see it. In a table, `line` and `column` are the row and the column."""

    file: str
    line: int = 1
    column: int = 1
    text: str = ""
    marked: tuple[int, int] = (0, 0)

    def place(self) -> Place:
        return self


class Span(NamedTuple):
    """A stretch of a source. Lines are counted only when somebody asks."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def through(self, last: Span) -> Span:
        return Span(self.source, self.start, last.end)

    def place(self) -> Place:
        starts = self.source.line_starts
        line = bisect_right(starts, self.start)
        first = starts[line - 1]
        last = starts[line] - 1 if line < len(starts) else len(self.source.text)
        marked = (self.start - first, min(self.end, last) - first)
        return Place(self.source.name, line, marked[0] + 1, self.source.text[first:last], marked)


Location = Span | Place


@dataclass(frozen=True)
class Diagnostic:
    """An error or a warning: what is wrong, where, and what to do about it."""

    severity: Literal["error", "warning"]
    code: str
    message: str
    place: Place
    hint: str = ""
    related: tuple[tuple[str, Place], ...] = ()

    @property
    def file(self) -> str:
        return self.place.file

    @property
    def line(self) -> int:
        return self.place.line

    @property
    def column(self) -> int:
        return self.place.column

    def to_dict(self) -> dict[str, str | int]:
        keys = ("severity", "code", "message", "hint", "file", "line", "column")
        return {key: getattr(self, key) for key in keys}

    def __str__(self) -> str:
        lines = [f"{self.file}:{self.line}:{self.column}: {self.severity}[{self.code}]: {self.message}"]
        lines += _excerpt(self.place)
        for label, place in self.related:
            lines += [f"  {label} at {place.file}, line {place.line}:", *_excerpt(place)]
        if self.hint:
            lines.append(f"  hint: {self.hint}")
        return "\n".join(map(printable, lines))


class ModelError(Exception):
    """The model cannot be used. `diagnostics` holds everything that was found."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


def error(
    code: str, where: Location, message: str, hint: str = "", related: Iterable[tuple[str, Location]] = ()
) -> Diagnostic:
    return Diagnostic("error", code, message, where.place(), hint, tuple((k, at.place()) for k, at in related))


def warning(code: str, where: Location, message: str, hint: str = "") -> Diagnostic:
    return Diagnostic("warning", code, message, where.place(), hint)


def refusal(code: str, where: Location, message: str, hint: str = "") -> ModelError:
    """One error, ready to be raised."""
    return ModelError([error(code, where, message, hint)])


class Findings(list[Diagnostic]):
    """Collects diagnostics. As a context it catches a `ModelError`, so that checking goes on after a mistake."""

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, problem: BaseException | None, trace: object) -> bool:
        if isinstance(problem, ModelError):
            self.extend(problem.diagnostics)
        return isinstance(problem, ModelError)

    @property
    def failed(self) -> bool:
        return any(found.severity == "error" for found in self)

    def raise_errors(self) -> None:
        if self.failed:
            raise ModelError(self.in_order())

    def in_order(self) -> tuple[Diagnostic, ...]:
        return tuple(sorted(dict.fromkeys(self), key=lambda found: (found.file, found.line, found.column)))


def printable(text: str) -> str:
    """Users' text with nothing left in it that a terminal or an XML reader would act on."""
    return _UNPRINTABLE.sub(lambda match: " " if match[0] in "\t\n" else "\ufffd", text)


def nearest(word: str, candidates: Iterable[str]) -> str | None:
    """The candidate that `word` most probably misspells: by case first, then by likeness."""
    from difflib import get_close_matches

    by_case = {candidate.casefold(): candidate for candidate in islice(candidates, _MOST_CANDIDATES)}
    folded = word.casefold()[:200]
    if folded in by_case:
        return by_case[folded]
    close = get_close_matches(folded, by_case, n=1, cutoff=0.65)
    return by_case[close[0]] if close else None


def suggestion(word: str, candidates: Iterable[str], otherwise: str = "") -> str:
    match = nearest(word, candidates)
    return f"did you mean `{match}`?" if match else otherwise


def listing(words: Iterable[str], last: str = "and", most: int = 12, quote: str = "`") -> str:
    """`a`, `b` and `c`; a long list is cut short."""
    items = [f"{quote}{word}{quote}" for word in words]
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1:,} more"]
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def columns(text: str) -> int:
    """The width of text in a terminal."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _excerpt(place: Place) -> list[str]:
    if not place.text:
        return []
    start, end = place.marked
    first = start - _EXCERPT_WIDTH // 2 if start > _EXCERPT_WIDTH - 20 else 0
    last = first + _EXCERPT_WIDTH
    lead = "…" if first else ""
    shown = lead + place.text[first:last] + ("…" if len(place.text) > last else "")
    carets = "^" * max(1, columns(place.text[start : min(end, last)]))
    number = f"{place.line:>4}"
    return [f"{number} | {shown}", f"{' ' * len(number)} | {' ' * columns(lead + place.text[first:start])}{carets}"]
