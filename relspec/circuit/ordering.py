"""Orders of the variables of a decision diagram. No one rule suits every tree, so three unlike ones are offered."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relspec.circuit.formula import Formula, Gate
from relspec.circuit.gates import decision_order
from relspec.circuit.jit import kernel
from relspec.circuit.operations import Floats, Ints

Bundle = tuple[int, ...]
_MOST_WEIGHING = 2e9


@dataclass(frozen=True)
class Region:
    """Gates, inputs first, over variables: `bundles` gives the variable that stands for each independent node."""

    formula: Formula
    gates: list[int]
    bundles: Mapping[int, Bundle]
    megabytes: int

    def gate(self, number: int) -> Gate:
        gate = self.formula.nodes[number]
        assert isinstance(gate, Gate)
        return gate

    def uses(self) -> Counter[int]:
        return Counter(part >> 1 for number in self.gates for part in self.gate(number).inputs)


def deepest_first(region: Region) -> list[Bundle]:
    """A gate's own variables go first if it is one link of a long chain, which would otherwise be rebuilt at each."""
    depth, uses = {0: 0}, region.uses()
    for number in region.gates:
        depth[number] = 1 + max(
            0 if part >> 1 in region.bundles else depth[part >> 1] for part in region.gate(number).inputs
        )
    sign = 1 if max(depth.values()) > 200 else -1
    return _depth_first(region, lambda number: (0 if number in region.bundles else sign * depth[number], -uses[number]))


def most_used_first(region: Region) -> list[Bundle]:
    uses = region.uses()
    return _depth_first(region, lambda number: (number in region.bundles, -uses[number]))


def _depth_first(region: Region, rank: Callable[[int], Any]) -> list[Bundle]:
    """The variables as a walk from the top meets them, taking the inputs of each gate by their rank."""
    order: dict[Bundle, None] = {}
    seen = {0}
    for top in reversed(region.gates):
        pending = [] if top in seen else [top]
        while pending:
            number = pending.pop()
            if number != top and number in region.bundles:
                order[region.bundles[number]] = None
            elif number not in seen:
                seen.add(number)
                gate = region.gate(number)
                inputs = [part >> 1 for part in decision_order(gate, region.megabytes)]
                pending += reversed(inputs if gate.kind == "network" else sorted(inputs, key=rank))
    return list(order)


def heaviest_first(region: Region) -> list[Bundle] | None:
    """Dynamic weight assignment (Minato, Ishiura and Yajima, 1990); None where it would take too long itself."""
    variables = list(dict.fromkeys(region.bundles.values()))
    row: dict[int | Bundle, int] = {key: index for index, key in enumerate([*variables, *region.gates])}  # type: ignore[misc]
    inputs = [
        list(
            dict.fromkeys(
                row[region.bundles.get(part >> 1, part >> 1)] for part in region.gate(number).inputs if part >> 1
            )
        )
        for number in region.gates
    ]
    starts = np.cumsum([0, *map(len, inputs)]).astype(np.int32)
    if len(variables) * int(starts[-1]) > _MOST_WEIGHING:
        return None
    order, room = np.zeros(len(variables), np.int32), np.ones((2, len(row)))
    _weigh(starts, np.array([part for parts in inputs for part in parts], np.int32), order, room[0], room[1])
    return [variables[index] for index in order]


@kernel
def _weigh(starts: Ints, inputs: Ints, order: Ints, live: Floats, weight: Floats) -> None:
    """Weight flows down from the tops, split evenly at each gate. The heaviest variable is taken out, and so on."""
    variables, gates = len(order), len(starts) - 1
    for place in range(variables):
        for row in range(len(weight)):
            weight[row] = 0.0
        for gate in range(gates):
            live[variables + gate] = 0.0
            for at in range(starts[gate], starts[gate + 1]):
                live[variables + gate] += live[inputs[at]] > 0
        for gate in range(gates - 1, -1, -1):
            if live[variables + gate]:
                share = (weight[variables + gate] or 1.0) / live[variables + gate]
                for at in range(starts[gate], starts[gate + 1]):
                    weight[inputs[at]] += share
        best = -1
        for variable in range(variables):
            if live[variable] and (best < 0 or weight[variable] > weight[best]):
                best = variable
        order[place], live[best] = best, 0.0
