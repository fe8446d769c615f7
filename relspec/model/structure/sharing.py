"""This module decides which nodes the copies in a structure share, and which physical items a structure contains.

The *scope* of a structure is the set of nodes that it reaches without entering any copies. Within one scope a name
means one physical item. Each copy has a scope of its own, except that a name in `sharing` means the same item as it
does where the copies are written. So do the names of the nodes in that item, since they are parts of it.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from functools import partial

import networkx as nx

from relspec.diagnostics import Diagnostic, Findings, error, listing, warning
from relspec.model.structure.expressions import Copies, Gate, Ref, Structure, subexpressions, with_copies_changed
from relspec.model.structure.graph import reached_from
from relspec.model.types import Node


def scope_of(
    nodes: Mapping[str, Node], structure: Structure, closed: Container[str] = (), left_out: Container[str] = ()
) -> tuple[list[str], list[Copies]]:
    """Return the nodes in the scope of a structure, and the copies that are written in it.

    The nodes in `closed` are listed, but the search does not enter them. Those in `left_out` are not even listed.
    """
    names: dict[str, None] = {}
    copies = []
    pending = [structure]
    while pending:
        part = pending.pop()
        if isinstance(part, Copies):
            copies.append(part)
            pending += (ref for ref in reversed(part.sharing) if ref.name in part.shared)
        elif isinstance(part, Gate):
            pending += reversed(part.inputs)
        elif part.name not in names and part.name not in left_out:
            names[part.name] = None
            if (inner := nodes[part.name].structure) is not None and part.name not in closed:
                pending.append(inner)
    return list(names), copies


def has_sharing(node: Node) -> bool:
    """Return whether any copies that are written in a node have a list of shared parts."""
    parts = subexpressions(node.structure) if node.structure else ()
    return any(isinstance(part, Copies) and part.sharing for part in parts)


def with_sharing_resolved(
    nodes: Mapping[str, Node], graph: nx.DiGraph, inputs_first: Iterable[str], findings: Findings
) -> dict[str, Node]:
    """Return the nodes with `shared` filled in for all their copies. Mistakes in `sharing` go to `findings`."""
    resolved = dict(nodes)
    # A `like` assembly repeats the copies of its original, whose mistakes must be reported only once.
    problems: dict[Ref, Diagnostic] = {}

    def resolve(copies: Copies, owner: str) -> Copies:
        if not copies.sharing:
            return copies
        in_scope = set(scope_of(resolved, copies.of)[0])
        # Copies of a node cannot share that node itself.
        whole = copies.like or (copies.of.name if isinstance(copies.of, Ref) else "")
        usable = tuple(ref for ref in copies.sharing if ref.name in in_scope and ref.name != whole)
        for ref in copies.sharing:
            if ref not in usable:
                problems.setdefault(ref, _why_not_shared(ref, copies, whole, graph, owner))
        return copies._replace(shared=frozenset(scope_of(resolved, Gate("series", usable))[0]))

    for name in inputs_first:
        structure = nodes[name].structure
        if structure is not None and has_sharing(nodes[name]):
            structure = with_copies_changed(structure, partial(resolve, owner=name))
            resolved[name] = nodes[name]._replace(structure=structure)
    findings += problems.values()
    return resolved


def _why_not_shared(ref: Ref, copies: Copies, whole: str, graph: nx.DiGraph, owner: str) -> Diagnostic:
    """Return the error for a node that is not below the copied structure, or a warning if it is only copied there."""
    named = [part.name for part in subexpressions(copies.of) if isinstance(part, Ref)]
    below, copied = reached_from(graph, named) - {whole}, f"`{whole}`" if whole else "the copied structure"
    if ref.name not in below:
        parts = [name for name in graph if name in below]
        hint = f"its parts are {listing(parts)}" if parts else f"for one physical item, write `{whole}` without copies"
        return error("structure", ref.span, f"`{ref.name}` is not below {copied}, so the copies cannot share it", hint)
    message = f"`{ref.name}` is not shared, because {copied} contains only further copies of it"
    hint = f"add `sharing = [{ref.name}]` to those inner copies too; or remove it here"
    return warning("copied-shared", ref.span, message, hint, [owner])
