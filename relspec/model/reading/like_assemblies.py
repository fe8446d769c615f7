"""This module reads `assembly b like a`, which declares one further copy of an assembly under a name of its own."""

from __future__ import annotations

from collections.abc import Container, Mapping

import networkx as nx

from relspec.diagnostics import Findings, error
from relspec.model.keys.statements import SHARING_KEYS
from relspec.model.keys.values import read_block
from relspec.model.reading.names import Names
from relspec.model.reading.structures import PLACEHOLDER, StructureReader
from relspec.model.structure.expressions import Copies, Ref
from relspec.model.structure.graph import cycle_text, cycles, inputs_first
from relspec.model.types import Node
from relspec.syntax import tree


def read_like_assembly(
    statement: tree.Statement, names: Names, reader: StructureReader, findings: Findings
) -> Copies | None:
    """Return the copy that a statement declares, still without its contents, or None if there is a mistake."""
    assert statement.subject is not None
    original = Ref(*statement.subject)
    is_assembly = names.resolves(original, ("assembly", "system"), "an assembly")
    sharing = reader.shared_parts(read_block(statement, SHARING_KEYS, "", findings))
    if not is_assembly or sharing is None:
        return None
    return Copies(1, PLACEHOLDER, original.span, sharing, like=original.name)


def resolve_like_assemblies(
    nodes: dict[str, Node], copies: Mapping[str, Copies], invalid_names: Container[str], findings: Findings
) -> set[str]:
    """Give each `like` assembly a copy of the structure of its original. Return those for which that is impossible."""
    chains = nx.DiGraph({name: [copy.like] for name, copy in copies.items()})
    for cycle in cycles(chains):
        message = f"`{cycle[0]}` is like itself: {cycle_text(cycle)}"
        findings.append(error("cycle", nodes[cycle[0]].span, message, "one of them must have a structure of its own"))
    unresolved = set(copies)
    for name in (each for each in inputs_first(chains) if each in copies):
        original = nodes[copies[name].like]
        if original.structure is not None and original.name not in unresolved and original.name not in invalid_names:
            structure = copies[name]._replace(of=original.structure)
            nodes[name] = nodes[name]._replace(structure=structure, like=original.like or original.name)
            unresolved.remove(name)
    return unresolved
