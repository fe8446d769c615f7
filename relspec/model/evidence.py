"""Checks tests and inspections, whether they were written in the model or read from a log."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Diagnostic, Location, error, listing, warning
from relspec.model.structure import width
from relspec.model.types import ENTRY, EXIT, Copies, Gate, Inspection, Model, Ref, Structure, Test


def count_mistakes(record: Test | Inspection, where: Location) -> Iterator[Diagnostic]:
    if record.failures > record.trials:
        message = f"there are more failures ({record.failures}) than trials ({record.trials})"
        yield error("counts", where, message, "`trials` counts the failures too")
    elif isinstance(record, Inspection):
        if record.failures and not record.age:
            hint = "a life law starts from no failures; record failures of new units as a `test`, with a `prior`"
            yield error("impossible-evidence", where, "a unit cannot have aged to failure at age 0", hint)
    elif record.unblamed < 0:
        explained = record.failures - record.unblamed
        message = f"{explained} failures are blamed or fixed, but `failures` is {record.failures}"
        yield error("counts", where, message, "`failures` counts every failure; one is blamed or fixed, not both")


def evidence_mistakes(model: Model, doubtful: frozenset[str]) -> Iterator[Diagnostic]:
    below: dict[str, set[str]] = {}
    outcomes = _possible_outcomes(model)
    for test in model.tests:
        if test.node in doubtful:
            continue
        if test.blame and test.node not in below:
            below[test.node] = set(model.below(test.node)[1:])
        found = list(perfect_by_default(model, test.node, test.where))
        for blame in test.blame:
            if blame.part not in below[test.node]:
                parts = model.nodes[test.node].inputs
                hint = f"`{test.node}` is made of {listing(parts)}" if parts else "only an assembly has parts to blame"
                message = f"`{blame.part}` is not a part of `{test.node}`, so it cannot be blamed"
                found.append(error("blame", blame.where, message, hint))
            elif blame.part not in doubtful:
                found += perfect_by_default(model, blame.part, blame.where)
                if blame.failures and not outcomes[blame.part][1] and not found:
                    found.append(impossible(blame.where, blame.part, "fail"))
        can_work, can_fail = outcomes[test.node]
        if not found and test.counted_failures and not can_fail:
            found.append(impossible(test.where, test.node, "fail"))
        if not found and test.trials > test.counted_failures and not can_work:
            found.append(impossible(test.where, test.node, "work"))
        yield from found


def impossible(where: Location, node: str, outcome: str) -> Diagnostic:
    message = f"the model says that `{node}` cannot {outcome} when new, yet here it did"
    hint = "a part declared perfect or dead needs a `prior` instead, or the structure is not what was tested"
    return error("impossible-evidence", where, message, hint)


def perfect_by_default(model: Model, name: str, where: Location) -> Iterator[Diagnostic]:
    design = model.designs.get(model.nodes[name].design)
    if design and design.assumed_perfect:
        message = (
            f"`{name}` has a life and no `prior`, so it is taken to be perfect when new, and tests cannot inform it"
        )
        hint = f"give `{design.name}` a prior, such as `prior = uniform`; or, for aged units, use `inspection`"
        yield error("needs-prior", where, message, hint)


def _possible_outcomes(model: Model) -> dict[str, tuple[bool, bool]]:
    """Whether each node can work and can fail at age 0. With `not` it may err towards yes; the compiler decides."""
    outcomes: dict[str, tuple[bool, bool]] = {}

    def of(structure: Structure) -> tuple[bool, bool]:
        if isinstance(structure, Ref):
            return outcomes[structure.name]
        if isinstance(structure, Copies):
            return of(structure.of)
        found = list(map(of, structure.inputs))
        if all(map(all, found)):
            return True, True
        if structure.kind == "not":
            return found[0][::-1]
        return _works(structure, [works for works, _ in found]), not _works(structure, [not f for _, f in found])

    for name in model.order:
        node = model.nodes[name]
        if node.structure is not None:
            outcomes[name] = of(node.structure)
        elif (design := model.designs[node.design]).known is None:
            outcomes[name] = True, True
        else:
            imperfect_when_new = design.life is not None and design.life.law in ("spectral", "drift")
            outcomes[name] = design.known.value > 0, design.known.complement > 0 or imperfect_when_new
    return outcomes


def _works(gate: Gate, working: list[bool]) -> bool:
    if gate.kind == "network":
        import networkx as nx

        graph = nx.DiGraph(link for link in gate.links if all(end < 0 or working[end] for end in link))
        graph.add_nodes_from((ENTRY, EXIT))
        return bool(nx.has_path(graph, ENTRY, EXIT))
    need = {"series": sum(map(width, gate.inputs)), "parallel": 1}.get(gate.kind, gate.need)
    return sum(width(part) for part, works in zip(gate.inputs, working, strict=True) if works) >= need


def untested_designs(model: Model) -> list[str]:
    covered = set(model.designs_below(*{test.node for test in model.tests if test.trials}))
    return [name for name, design in model.designs.items() if design.on_default_prior and name not in covered]


def no_evidence(model: Model) -> Iterator[Diagnostic]:
    for name in untested_designs(model):
        message = f"no test at any level covers `{name}`, so its figures are the prior's alone"
        hint = "add a test of it or of an assembly that holds it, or state its `reliability` or `prior`"
        yield warning("no-evidence", model.designs[name].span, message, hint)
