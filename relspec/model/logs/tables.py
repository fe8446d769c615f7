"""This module connects tables with the model.

It opens the tables that statements name, finds the nodes that their cells name, and keeps an *account* of each table:
a summary of how it was read, which `explain` and the report show.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import networkx as nx

from relspec.diagnostics import Diagnostic, Findings, Location, ModelError, Place, listing, nearest, refusal, suggestion
from relspec.model.keys.tables import PART_LISTS, ROW_DEFAULTS
from relspec.model.reading.names import Names
from relspec.model.reading.sources import Sources, resolve
from relspec.model.structure.graph import reached_from
from relspec.model.types import Node, Settings, TableAccount
from relspec.syntax import tree
from relspec.tables.explanatory import explanatory_columns
from relspec.tables.grid import folded, heading_key, text_of
from relspec.tables.opening import open_table
from relspec.tables.requests import Layout, Request
from relspec.tables.selection import filter_rows
from relspec.tables.table import Cell, Table
from relspec.tables.unusable import unusable_columns

# Other names that the `columns` key accepts for some columns.
_COLUMN_SYNONYMS = {"passed": "passes", "successes": "passes", "qty": "count", "quantity": "count"}
# For the place at which a statement names its table, the columns that are to be left unread, each with its error.
UnusableColumns = dict[Place, dict[str, Diagnostic]]


class TableReader:
    """The context in which all tables of one model are read. Each table is opened, read by the caller, and closed."""

    def __init__(
        self,
        nodes: Mapping[str, Node],
        graph: nx.DiGraph,
        names: Names,
        sources: Sources,
        settings: Settings,
        findings: Findings,
        unusable: UnusableColumns,
    ) -> None:
        self.nodes = nodes
        self.graph = graph
        self.sources = sources
        self.time_unit = settings.time_unit
        # The model's usual storage temperature in kelvin, or None if it states none.
        self.usual = settings.stored_at
        self.findings = findings
        self.accounts: list[TableAccount] = []
        self._names = names
        self._unusable = unusable
        self._opened: list[Table] = []

    @cached_property
    def _nodes_by_spelling(self) -> dict[str, list[str]]:
        """Return the nodes that have each name or title, with the keys in `folded` form."""
        nodes_by_spelling: dict[str, list[str]] = {}
        for name, node in self.nodes.items():
            for spelling in {folded(name), folded(node.title)} - {""}:
                nodes_by_spelling.setdefault(spelling, []).append(name)
        return nodes_by_spelling

    def nodes_called(self, text: str) -> list[str]:
        """Return the node with exactly this name, or else all nodes whose name or title matches in any case."""
        return [text] if text in self.nodes else self._nodes_by_spelling.get(folded(text), [])

    def open(self, path: tree.Text, layout: Layout, options: Mapping[str, Any], possible_items: Iterable[str]) -> Table:
        """Open the table that a statement names, using the statement's keys in `options`.

        `possible_items` are the nodes that a hint offers if the table has no `item` column.
        """
        headings = _stated_headings(layout, options)
        defaults = {key: options[key] for key in ROW_DEFAULTS if options.get(key) is not None}
        # This is a list, so that every unknown name is reported.
        resolved = [self._names.resolves(ref) for ref in (options["item"], *defaults.get("parts_worked", ())) if ref]
        if not all(resolved):
            # The unknown name has already been reported.
            raise ModelError([])
        request = Request(
            layout,
            path.span,
            path.text,
            tuple(possible_items),
            self.nodes_called,
            headings,
            item=options["item"] and options["item"].name,
            where={heading.name: wanted for heading, wanted in options["where"]},
            skips_others=options["others"] == "skip",
            fills_down=options["fill"] == "down",
            defaults=defaults,
            unusable=self._unusable.get(path.span.place(), {}),
            **{key: options[key] for key in ("sheet", "outcomes", "unit", "ignore", "below", "decimal")},
        )
        name = resolve(path)
        table = open_table(self.sources.read(name, path.span), name, request, self.findings)
        self._opened.append(table)
        return table

    def add_unusable_columns(self) -> bool:
        """Record the optional columns that caused errors and can be left unread. Return whether there are any."""
        errors = [finding for finding in self.findings if finding.severity == "error"]
        has_temperature = self.usual is not None
        found = [
            (table, columns) for table in self._opened if (columns := unusable_columns(table, errors, has_temperature))
        ]
        for table, columns in found:
            self._unusable.setdefault(table.request.asked_at.place(), {}).update(columns)
        return bool(found)

    def without_unknown_items(self, table: Table, rows: list[int]) -> list[int]:
        """Return the rows without those whose item is not in the model, if the statement says `others = skip`.

        A skipped item that is spelt almost like a node gets a warning.
        """
        if not table.request.skips_others or "item" not in table.columns:
            return rows
        # A spreadsheet error, which starts with `#`, is kept so that it is reported.
        others = [text for text in table.distinct_texts("item", rows) if not self.nodes_called(text) and text[0] != "#"]
        unknown = set(others)
        reason = "an item that is not in the model"
        kept = filter_rows(table, rows, "item", lambda cell: text_of(cell) not in unknown, reason)
        if not kept:
            message = f"no row of `{table.name}` names an item of the model"
            raise refusal("table", table.request.asked_at, message, f"its items are {listing(others)}")
        similar_nodes = {_loose_spelling(spelling): names[0] for spelling, names in self._nodes_by_spelling.items()}
        if near_miss := next((text for text in others if _loose_spelling(text) in similar_nodes), None):
            row = next(row for row in rows if text_of(table.cells("item")[row]) == near_miss)
            node = similar_nodes[_loose_spelling(near_miss)]
            message = (
                f"`{near_miss}` is skipped as an item that is not in the model, but its spelling is close to `{node}`"
            )
            table.warn(
                "skipped-row", row, "item", message, "if it means that node, give the node this text as its title"
            )
        return kept

    def node(self, table: Table, row: int, column: str, text: str) -> str:
        """Return the node that a cell's text, or a piece of it, names. Raise an error unless exactly one matches."""
        if not text:
            raise table.error_at(row, column, f"`{column}` is blank", "fill it in, or exclude the row with `where`")
        matches = self.nodes_called(text)
        if len(matches) > 1:
            raise table.error_at(row, column, f"`{text}` could be {listing(matches, 'or')}", "write the exact name")
        if matches:
            return matches[0]
        if self.sources.unreadable:
            # The node may be defined in a statement whose syntax error has already been reported.
            raise ModelError([])
        similar = nearest(folded(text), self._nodes_by_spelling)
        hint = (
            f"did you mean `{self._nodes_by_spelling[similar][0]}`?"
            if similar
            else "use the name or the title of a node"
        )
        if column == "item" and similar:
            hint += " To skip the rows of such items, add `others = skip`"
        elif column == "item":
            hint += "; to skip the rows of such items, add `others = skip`"
        elif column == "blame":
            hint += f"; if the column names no parts, add `{table.key_to_ignore(column)}`"
        elif column in PART_LISTS:
            hint += "; separate several names with `;` or `+`"
        raise table.error_at(row, column, f"nothing in the model is called `{text}`", hint)

    def close(
        self, table: Table, subjects: Iterable[str], totals: Mapping[str, str], places: Iterable[Location]
    ) -> None:
        """Report a table's warnings and add its account.

        `subjects` are the nodes, or the analysis, that depend on the table. Its caveats apply to them, and to those
        nodes' parts and designs. `totals` describes what was read for each item or batch, and `places` has the
        location of each record.
        """
        affected = set(subjects)
        parts = reached_from(self.graph, affected & self.nodes.keys())
        affected.update(parts, (self.nodes[name].design for name in parts))
        self.findings += [
            replace(warning, subjects=frozenset(affected)) if warning.subjects else warning
            for warning in table.warnings
        ]
        read_as = {index: column for column, index in table.columns.items()}
        read_as |= dict.fromkeys(table.value_columns, "value")
        read_as |= table.remarks
        columns = tuple((heading, read_as.get(index, "")) for index, heading in enumerate(table.headings) if heading)
        skipped = {reason: [row + 1 for row in sorted(rows)] for reason, rows in table.skipped.items()}
        unread = tuple(explanatory_columns(table, [place for place in places if isinstance(place, Cell)]))
        self.accounts.append(TableAccount(table.name, table.sheet, columns, skipped, totals, unread))


def _stated_headings(layout: Layout, options: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """Return the headings that the `columns` key gives for each column name. Raise an error for an invalid entry."""
    headings_by_column = {}
    for key, headings in options["columns"]:
        column = _COLUMN_SYNONYMS.get(key.name, key.name)
        if column not in layout.columns:
            hint = suggestion(column, layout.columns, f"the columns are {listing(layout.columns, most=30)}")
            raise refusal("unknown-key", key.span, f"this kind of table has no column `{column}`", hint)
        has_too_many = len(headings) > 1 and column not in ("value", "rate")
        has_repeats = len(set(map(heading_key, headings))) < len(headings)
        if not headings or has_too_many or has_repeats:
            hint = "only `value` can have a list of headings, and they must all be different"
            raise refusal("value", key.span, f"`{column}` takes one heading", hint)
        headings_by_column[column] = headings
    return headings_by_column


def _loose_spelling(text: str) -> str:
    """Return only the letters and digits of a name, in lower case and without a final `s`."""
    return "".join(filter(str.isalnum, folded(text))).removesuffix("s")
