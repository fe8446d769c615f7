"""This module finds the series parts of a structure, and the other inputs that the published estimators need.

Most methods of the `estimate` analysis apply only to a structure of a certain shape, usually a series. The same
functions serve to check that a method applies and to collect its inputs. docs/methods/estimates.md has the methods.
"""

from __future__ import annotations

import networkx as nx

from relspec.model.evidence.records import Counts, Test
from relspec.model.model import Model
from relspec.model.structure.expressions import Copies, Gate, Ref, Structure, subexpressions


def series_inputs(structure: Structure) -> list[Structure]:
    """Return the inputs of a series, with each series that is nested in it replaced by its own inputs.

    A structure that is not a series is returned as the only item. References to other nodes are not followed.
    """
    inputs, pending = [], [structure]
    while pending:
        part = pending.pop()
        if isinstance(part, Gate) and part.kind == "series":
            pending += reversed(part.inputs)
        else:
            inputs.append(part)
    return inputs


def series_nodes(model: Model, name: str) -> tuple[list[str], list[Structure]]:
    """Return everything that is in series within a node, at any depth of its assemblies.

    The first list has the names of the nodes, beginning with the node itself. The second has the copies and the
    gates other than `series` at which the search stopped.
    """
    names: dict[str, None] = {}
    others: list[Structure] = []
    pending: list[Structure] = [Ref(name, model.nodes[name].span)]
    while pending:
        part = pending.pop()
        if not isinstance(part, Ref):
            others.append(part)
        elif part.name not in names:
            names[part.name] = None
            if (structure := model.nodes[part.name].structure) is not None:
                pending += reversed(series_inputs(structure))
    return list(names), others


def series_components(model: Model, name: str) -> list[str] | None:
    """Return the components of a node that is a plain series of different designs, or None for any other node."""
    names, others = series_nodes(model, name)
    components = [part for part in names if model.nodes[part].design]
    designs_differ = len({model.nodes[part].design for part in components}) == len(components)
    return components if designs_differ and not others else None


def failures_by_part(test: Test) -> dict[str, float]:
    """Return the number of counted failures that each part caused in a test of a plain series.

    These are the failures that are blamed on the part. A part that is listed in `parts_failed` failed in every trial,
    so it gets all the counted failures of the test. The weight of the test is not applied.
    """
    blamed = {blame.part: blame.failures for blame in test.blame if blame.failures}
    seen_failed = {part: test.counted_failures for part, _ in test.seen.failed if test.counted_failures}
    return blamed | seen_failed


def classical_counts(model: Model, target: str) -> dict[str, tuple[Counts, Counts | None]]:
    """Return the trials and failures that the `classical` method uses for a target and the nodes in it.

    Each node gets a pair: the counts of its own tests, and the Lindstrom–Madden equivalent of the counts of its inputs.
    The equivalent is None unless the node is a series of named inputs that all have counts and share no design.
    A node that has neither its own trials nor an equivalent is left out.
    """
    counts: dict[str, tuple[Counts, Counts | None]] = {}
    designs_in: dict[str, set[str]] = {}
    within_target = set(model.below(target))
    for name in model.order:
        if name not in within_target:
            continue
        node, parts = model.nodes[name], model.parts(name)
        designs_in[name] = {node.design} if node.design else set().union(*(designs_in[part] for part in parts))
        inputs = series_inputs(node.structure) if node.structure is not None else []
        all_inputs_have_counts = all(isinstance(part, Ref) and part.name in counts for part in inputs)
        no_design_is_shared = sum(len(designs_in[part]) for part in parts) == len(designs_in[name])
        equivalent = None
        if inputs and all_inputs_have_counts and no_design_is_shared:
            equivalent = _lindstrom_madden([total_counts(*counts[part]) for part in parts])
        if equivalent or model.counts(name).trials:
            counts[name] = model.counts(name), equivalent
    return counts


def _lindstrom_madden(inputs: list[Counts]) -> Counts:
    """Return the counts of a test of a whole series that is equivalent to separate tests of its inputs.

    By the method of Lindstrom and Madden, the equivalent test has the smallest of the inputs' numbers of trials, and
    its pass fraction is the product of the inputs' pass fractions.
    """
    fewest_trials = min(counts.trials for counts in inputs)
    failure_fraction = 0.0
    for counts in inputs:
        failure_fraction += (1 - failure_fraction) * counts.failures / counts.trials
    return Counts(fewest_trials, fewest_trials * failure_fraction)


def total_counts(own: Counts, equivalent: Counts | None) -> Counts:
    """Return the sum of a node's own counts and the Lindstrom–Madden equivalent of its inputs, if it has one."""
    return Counts(own.trials + equivalent.trials, own.failures + equivalent.failures) if equivalent else own


def averaged_inputs(structure: Structure) -> list[tuple[str, int]] | None:
    """Return the name and the number of copies of each input of a structure, for the `average` method.

    Return None if any input is neither a name nor copies of a name.
    """
    parts = structure.inputs if isinstance(structure, Gate) else (structure,)
    inputs = []
    for part in parts:
        number, inner = (part.number, part.of) if isinstance(part, Copies) else (1, part)
        if not isinstance(inner, Ref):
            return None
        inputs.append((inner.name, number))
    return inputs


def credited_sources(model: Model, target: str) -> list[str]:
    """Return the nodes from which the `credited` method computes the reliability of a target.

    Each path down from the target contributes its first node that has trials. A path without such a node contributes
    the component at its end.
    """
    cut_at_tested = nx.subgraph_view(model.graph, filter_edge=lambda assembly, _: not model.counts(assembly).trials)
    return [name for name in nx.dfs_preorder_nodes(cut_at_tested, target) if not cut_at_tested.out_degree(name)]


def redundant_designs(model: Model, name: str) -> set[str]:
    """Return the designs that have a unit inside a gate of a node that can tolerate the failure of an input."""
    inputs: set[str] = set()
    for structure in filter(None, (model.nodes[each].structure for each in model.below(name))):
        for gate in subexpressions(structure):
            if isinstance(gate, Gate) and gate.kind != "series":
                inputs.update(each.name for each in subexpressions(gate) if isinstance(each, Ref))
    return model.designs_below_any(inputs)
