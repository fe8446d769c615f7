"""What a statement asks of a table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from relspec.diagnostics import Location

COUNTS = ("trials", "passes", "failures", "failed")


class Layout(NamedTuple):
    """The columns that a kind of table may have. It has outcomes if `result` is among them, and otherwise values."""

    columns: tuple[str, ...]
    needs_age: bool = False

    @property
    def has_outcomes(self) -> bool:
        return "result" in self.columns


class Request(NamedTuple):
    layout: Layout
    asked_at: Location
    # The node that the statement's text might call an `item`, for hints; and the nodes that a cell's text names.
    likely_item: str
    nodes_called: Callable[[str], list[str]]
    # The rest are the statement's keys. `headings` are the user's own for some of the columns.
    headings: Mapping[str, tuple[str, ...]]
    sheet: str | None
    item: str | None
    where: Mapping[str, tuple[str, ...]]
    skips_others: bool
    outcomes: Mapping[str, tuple[str, ...]] | None
    unit: str | None
    ignore: tuple[str, ...]
    below: str | None
    decimal: str | None


def quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def listed(texts: tuple[str, ...] | list[str]) -> str:
    return f"[{', '.join(map(quoted, texts))}]"


def columns_key(request: Request, more: Mapping[str, str]) -> str:
    """`columns` as it would be with these added, ready to paste."""
    headings = {**request.headings, **{column: (heading,) for column, heading in more.items()}}
    written = (f"{column} = {quoted(own[0]) if len(own) == 1 else listed(own)}" for column, own in headings.items())
    return f"columns = {{ {', '.join(written)} }}"


def ignore_key(request: Request, heading: str) -> str:
    return f"ignore = {listed([*request.ignore, heading])}"
