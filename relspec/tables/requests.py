"""This module describes what a statement asks of a table, and writes the statement's keys as text for hints."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from relspec.diagnostics import Diagnostic, Location

# The columns that can count outcomes. `failed` and `passes` may instead contain a yes or no for each shot.
COUNTS = ("trials", "passes", "failures", "failed")


class Layout(NamedTuple):
    """The names of the columns that one kind of table may have, and whether each row must give an age."""

    columns: tuple[str, ...]
    needs_age: bool = False
    # The optional columns whose headings meant nothing in an earlier release. See `unusable`.
    added_later: tuple[str, ...] = ()

    @property
    def is_of_lifetimes(self) -> bool:
        """Return whether each row gives the age at which units failed or were last seen working."""
        return "since" in self.columns

    @property
    def is_of_drift(self) -> bool:
        """Return whether this kind of table has values that were measured after storage."""
        return self.needs_age and "batch" in self.columns

    @property
    def is_of_shots(self) -> bool:
        """Return whether each row says which units responded to a stimulus level."""
        return "level" in self.columns

    @property
    def is_of_fleet(self) -> bool:
        """Return whether each row only counts the units in service that have one age."""
        return "count" in self.columns and not self.has_outcomes

    @property
    def has_counts(self) -> bool:
        """Return whether the rows count units or trials, so that a row of totals must be their sum."""
        return self.has_outcomes or self.is_of_fleet

    @property
    def has_outcomes(self) -> bool:
        """Return whether this kind of table records passes and failures, as opposed to measured values or rates."""
        return "result" in self.columns


class Request(NamedTuple):
    """Everything that the statement and the model say about how one table is to be read."""

    layout: Layout
    # Where the statement names the file.
    asked_at: Location
    path: str
    # The nodes that a table without an `item` column could be about.
    possible_items: tuple[str, ...]
    # Returns the nodes whose name or title matches a cell's text.
    nodes_called: Callable[[str], list[str]]

    # The remaining fields are the statement's keys, which docs/tables.md describes.
    # The `columns` key: the file's own headings for some column names.
    headings: Mapping[str, tuple[str, ...]]
    sheet: str | None
    item: str | None
    # For each heading, the texts that a row must have one of to be read.
    where: Mapping[str, tuple[str, ...]]
    # True for `others = skip`.
    skips_others: bool
    # The table's own words for `pass`, `fail` and `skip`.
    outcomes: Mapping[str, tuple[str, ...]] | None
    # A unit of time, in the singular.
    unit: str | None
    ignore: tuple[str, ...]
    # What a value below a detection limit counts as: `limit`, `half` or `skip`.
    below: str | None
    # The decimal mark: `point` or `comma`.
    decimal: str | None
    # True for `fill = down`.
    fills_down: bool
    # The values of keys such as `weight` and `age`, by column name, for the rows that give none.
    defaults: Mapping[str, Any]

    # The columns that an earlier attempt at reading could not use, each with its error.
    unusable: Mapping[str, Diagnostic]


def quoted(text: str) -> str:
    """Return text as a string literal of the model language."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def quoted_list(texts: tuple[str, ...] | list[str]) -> str:
    """Return texts as a list of string literals of the model language."""
    return f"[{', '.join(map(quoted, texts))}]"


def columns_key(request: Request, added: Mapping[str, str]) -> str:
    """Return the statement's `columns` key, ready to paste, with headings added for some column names."""
    headings_by_column = {**request.headings, **{column: (heading,) for column, heading in added.items()}}
    entries = []
    for column, headings in headings_by_column.items():
        value = quoted(headings[0]) if len(headings) == 1 else quoted_list(headings)
        entries.append(f"{column} = {value}")
    return f"columns = {{ {', '.join(entries)} }}"


def ignore_key(request: Request, heading: str) -> str:
    """Return the statement's `ignore` key, ready to paste, with one heading added."""
    return f"ignore = {quoted_list([*request.ignore, heading])}"
