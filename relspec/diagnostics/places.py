"""Places in users' files."""

from __future__ import annotations

import re
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol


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


class Location(Protocol):
    """A span, a place, or anything else that can work its place out when a message needs it."""

    def place(self) -> Place: ...
