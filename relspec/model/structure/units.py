"""This module counts the physical units in a node, and reports mistakes that would overstate its redundancy.

An *instance* is one physical occurrence of a node, and a *unit* is an instance of a component. A node that is named
in several places is still one instance. Copies, such as `2 * branch`, make new instances of the copied node and of
everything in it that they do not share. A *design* is
what the units of a component, and of all components that are `like` it, have in common.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Container, Iterator

from relspec.diagnostics import Diagnostic, error, listing, warning
from relspec.model.model import Model
from relspec.model.structure.expressions import MAX_UNITS, Copies, Gate, Ref, Structure, subexpressions
from relspec.model.structure.sharing import scope_of


def instance_counts(model: Model, name: str, closed: Container[str] = ()) -> Counter[str]:
    """Return the number of physical instances of each node within the named node, which itself counts once.

    The nodes in `closed` are counted, but their contents are not.
    """
    counts: Counter[str] = Counter()
    # The number of times that each node is copied as a whole, by the nodes that those copies share. The top node
    # counts as one copy.
    times_copied = {name: Counter([frozenset[str]()])}
    # The ranks are negated so that the heap gives the highest node first. The number of copies of a node is then
    # complete when the node is visited, and no node needs a second visit.
    queue = [-model.rank[name]]
    while queue:
        current = model.order[-heapq.heappop(queue)]
        whole: Structure = Ref(current, model.nodes[current].span)
        pending = [(whole, shared, times) for shared, times in times_copied[current].items()]
        while pending:
            structure, shared, multiplicity = pending.pop()
            names, copies = scope_of(model.nodes, structure, closed, shared)
            counts.update(dict.fromkeys(names, multiplicity))
            for copy in copies:
                if not isinstance(copy.of, Ref):
                    pending.append((copy.of, copy.shared, multiplicity * copy.number))
                    continue
                if copy.of.name not in times_copied:
                    heapq.heappush(queue, -model.rank[copy.of.name])
                times_copied.setdefault(copy.of.name, Counter())[copy.shared] += multiplicity * copy.number
    return counts


def unit_counts(model: Model, name: str) -> Counter[str]:
    """Return the number of physical units of each component that a node contains."""
    return Counter({part: units for part, units in instance_counts(model, name).items() if model.nodes[part].design})


def design_counts(model: Model, name: str) -> dict[str, int]:
    """Return the number of physical units of each design that a node contains, in reading order."""
    counts = dict.fromkeys(model.designs_below(name), 0)
    for part, units in unit_counts(model, name).items():
        counts[model.nodes[part].design] += units
    return counts


def too_many_units(model: Model) -> Iterator[Diagnostic]:
    """Yield an error for each top-level node that contains more physical units than a model may have."""
    component_count = sum(1 for node in model.nodes.values() if node.design)
    # The exact count is slow, so it is made only where two quick upper bounds both exceed the limit. The first bound
    # counts a shared part once for each assembly that names it. The second does so only inside copies, and allows one
    # unit of each component of the model outside them.
    bound_on_all: dict[str, int] = {}
    bound_on_copied: dict[str, int] = {}
    over_limit = MAX_UNITS + 1
    for name in model.order:
        edges = model.graph[name].items()
        in_copies = sum(edge["copies"] * bound_on_all[part] for part, edge in edges)
        used = [part for part, edge in edges if edge["uses"]]
        bound_on_all[name] = min(in_copies + sum(bound_on_all[part] for part in used), over_limit) if edges else 1
        bound_on_copied[name] = min(in_copies + sum(bound_on_copied[part] for part in used), over_limit)
    for name in model.tops:
        upper_bound = min(bound_on_all[name], component_count + bound_on_copied[name])
        if upper_bound > MAX_UNITS and unit_counts(model, name).total() > MAX_UNITS:
            message = f"`{name}` has more than {MAX_UNITS:,} units, including copies"
            hint = "model a large group of small parts as one component"
            yield error("limit", model.nodes[name].span, message, hint)


def ineffective_common_cause_warnings(model: Model) -> Iterator[Diagnostic]:
    """Yield a warning for each design with a `common_cause` of which no node contains more than one unit."""
    never_repeated = {design.name for design in model.designs.values() if design.has_common_cause}
    if not never_repeated:
        return
    for top in model.tops:
        if never_repeated and model.nodes[top].structure is not None:
            never_repeated -= {name for name, units in design_counts(model, top).items() if units > 1}
    for name in sorted(never_repeated):
        message = (
            f"`{name}` has a common cause, but no node contains more than one unit of it, so the common "
            "cause has no effect"
        )
        hint = f"a common cause affects the units of one component; use `2 * {name}`, or `component other like {name}`"
        yield warning("lone-common-cause", model.designs[name].span, message, hint, [name])


def copied_shared_parts(model: Model) -> Iterator[Diagnostic]:
    """Yield a warning where copies duplicate a part that the same system also uses outside the copies.

    For example, `2 * branch` gives each branch its own battery. If the system also names the battery elsewhere, there
    may really be only one, and the model would then overstate the redundancy.
    """
    copies_of_assemblies = [
        (name, part)
        for name, node in model.nodes.items()
        if node.structure is not None
        # The other copies in a `like` assembly are those of its original, and are examined there.
        for part in subexpressions(node.structure, into_copies=not node.like)
        if isinstance(part, Copies) and not _is_component(model, part.of)
    ]
    if not copies_of_assemblies:
        return
    nodes_of_systems = [set(model.below(name)) for name in model.systems or model.tops if model.parts(name)]
    for owner, copy in copies_of_assemblies:
        shared = [
            part
            for part, user in _uses_outside(model, copy)
            if any(owner in nodes and user in nodes for nodes in nodes_of_systems)
        ]
        if shared:
            message = (
                f"each copy gets its own {listing(dict.fromkeys(shared))}, but the system also uses that name "
                "outside the copies"
            )
            names = ", ".join(dict.fromkeys([*(ref.name for ref in copy.sharing), *shared]))
            if copy.like:
                hint = f"if there is only one physical unit, add `{{ sharing = [{names}] }}`"
            else:
                copied = copy.of.name if isinstance(copy.of, Ref) else "…"
                hint = (
                    f"if there is only one physical unit, write `copies({copy.number}, {copied}, sharing = [{names}])`"
                )
            yield warning("copied-shared", copy.span, message, hint, [owner])


def _is_component(model: Model, structure: Structure) -> bool:
    return isinstance(structure, Ref) and bool(model.nodes[structure.name].design)


def _uses_outside(model: Model, copy: Copies) -> Iterator[tuple[str, str]]:
    """Yield (part, assembly) for each part within the copied structure and each assembly that names it elsewhere."""
    names, _ = scope_of(model.nodes, copy.of)
    inside = {*names, *(name for name in model.nodes if copy.like and model.pool(name) == model.pool(copy.like))}
    for part in names:
        if part in copy.shared:
            continue
        if isinstance(copy.of, Ref) and part == copy.of.name:
            continue
        for user in model.graph.predecessors(part):
            if user not in inside and _is_named_outside(model.nodes[user].structure, part, copy):
                yield part, user


def _is_named_outside(structure: Structure | None, name: str, copy: Copies) -> bool:
    """Return whether a structure names a node anywhere except in the given copies.

    Copies of a plain name do not count, because `2 * pump` already says that additional units are meant.
    """
    pending = [structure]
    while pending:
        part = pending.pop()
        if isinstance(part, Ref) and part.name == name:
            return True
        if isinstance(part, Gate):
            pending += part.inputs
        elif isinstance(part, Copies) and part is not copy:
            pending += (ref for ref in part.sharing if ref.name in part.shared)
            if not isinstance(part.of, Ref) and not part.like:
                pending.append(part.of)
    return False
