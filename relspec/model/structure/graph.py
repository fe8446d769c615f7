"""This module builds and searches the structure graph, which records the nodes that each assembly is made of.

The graph has a vertex for each node, and an edge from each assembly to each node that it names. An edge has two
counts. `uses` is the number of times that the assembly names the node itself, outside any copies. `copies` is the
number of additional physical copies of the node that the assembly makes, as in `2 * pump`. An assembly that
lists a node in `sharing` uses that node itself, and the edge then also has the attribute `shared`.

`Model` uses the graph to order the nodes, to find what each one contains, and to find shared parts.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

import networkx as nx

from relspec.model.structure.expressions import Copies, Gate, Structure
from relspec.model.types import Node

# The edges that leave one assembly. It maps each node that the assembly names to the counts `uses` and `copies`.
_Edges = dict[str, dict[str, int]]
_LONGEST_CYCLE_SHOWN = 12


class _CopyScope(NamedTuple):
    """A scope describes the innermost copies whose contents are being counted."""

    # The number of these copies, multiplied by the numbers of all the copies around them.
    multiplicity: int
    shared: frozenset[str]
    outer: _CopyScope | None
    # The nodes that are already counted. A node that is named twice within one copy is one physical item.
    counted: set[str]


def structure_graph(nodes: Mapping[str, Node]) -> nx.DiGraph:
    """Build the read-only structure graph of some nodes."""
    graph = nx.DiGraph()
    graph.add_nodes_from(nodes)
    for name, node in nodes.items():
        if node.structure is not None:
            edges: _Edges = {}
            _count_names(node.structure, None, edges)
            graph.add_edges_from((name, part, counts) for part, counts in edges.items())
    return nx.freeze(graph)


def _count_names(structure: Structure, scope: _CopyScope | None, edges: _Edges) -> None:
    """Add the names in a structure to the edges of its assembly. `scope` is None outside any copies."""
    if isinstance(structure, Gate):
        for part in structure.inputs:
            _count_names(part, scope, edges)
    elif isinstance(structure, Copies):
        multiplicity = structure.number * (scope.multiplicity if scope else 1)
        _count_names(structure.of, _CopyScope(multiplicity, structure.shared, scope, set()), edges)
        for ref in structure.sharing:
            if ref.name in structure.shared:
                _count_names(ref, scope, edges)
                edges[ref.name]["shared"] = True
    else:
        while scope and structure.name in scope.shared:
            scope = scope.outer
        edge = edges.setdefault(structure.name, {"uses": 0, "copies": 0})
        if scope is None:
            edge["uses"] += 1
        elif structure.name not in scope.counted:
            scope.counted.add(structure.name)
            edge["copies"] += scope.multiplicity


def inputs_first(graph: nx.DiGraph) -> tuple[str, ...]:
    """Return the nodes in topological order, so that each one comes after all of its inputs.

    A node is left out if it is on a cycle, or if it contains a node that is on one.
    """
    order: list[str] = []
    with suppress(nx.NetworkXUnfeasible):
        for generation in nx.topological_generations(graph.reverse(copy=False)):
            order += generation
    return tuple(order)


def reached_from(graph: nx.DiGraph, names: Iterable[str]) -> set[str]:
    """Return the named vertices and every vertex that can be reached from them along the edges of a graph."""
    return {name for layer in nx.bfs_layers(graph, list(names)) for name in layer}


def cycles(uses: nx.DiGraph | Mapping[str, list[str]]) -> list[list[str]]:
    """Return one cycle from each strongly connected component of a dependency graph that has a cycle.

    `uses` is a graph, or a mapping from each name to the names that it depends on. Each cycle starts and ends with
    the name in its component that was declared first.
    """
    graph = uses if isinstance(uses, nx.DiGraph) else nx.DiGraph(uses)
    position = {name: index for index, name in enumerate(graph)}
    found = []
    for strongly_connected in nx.strongly_connected_components(graph):
        first = min(strongly_connected, key=position.__getitem__)
        successors = [name for name in graph[first] if name in strongly_connected]
        if successors:
            found.append([first, *nx.shortest_path(graph, successors[0], first)])
    return found


def cycle_text(cycle: list[str]) -> str:
    """Return a cycle as text, such as `a -> b -> a`, leaving out the middle of a long one."""
    shown = cycle if len(cycle) <= _LONGEST_CYCLE_SHOWN else [*cycle[:8], "…", *cycle[-2:]]
    return " -> ".join(shown)
