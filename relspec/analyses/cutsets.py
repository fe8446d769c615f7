"""`cutsets`: the least sets of parts whose failure fails a node, counted in full and listed by likelihood."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from relspec.analyses.presentation import Table
from relspec.analyses.steps import Description, Outcome
from relspec.circuit import zero_suppressed
from relspec.circuit.budget import OverBudget, refusing_over_budget
from relspec.circuit.diagrams import HIGH, LEVEL, LOW
from relspec.circuit.formula import Formula, Gate, Unit
from relspec.circuit.operations import Floats, Ints
from relspec.circuit.ordering import Region
from relspec.circuit.regions import solve
from relspec.compiler.lowering import Lowering
from relspec.compiler.plan import Planner, View
from relspec.compiler.survey import Bound
from relspec.model.types import Analysis
from relspec.quantities import digits
from relspec.runtime.engine import Engine

_MOST_SHOWN = 50


class CutSet(NamedTuple):
    parts: list[str]
    probability: float


class Event(NamedTuple):
    label: str
    unit: Unit


@dataclass(frozen=True)
class CutSetsStep:
    analysis: Analysis
    view: View
    designs: Mapping[str, Bound]
    # A zero-suppressed diagram of the sets, and the failure that each of its levels stands for.
    nodes: Ints
    root: int
    events: tuple[Event, ...]
    order: int | None

    def describe(self) -> Description:
        return Description(
            f"a diagram of {len(self.nodes):,} nodes over {len(self.events):,} failures", True, "counted, not listed"
        )

    def run(self, engine: Engine) -> Outcome:
        analysis, figures = self.analysis, engine.answers(self.view).figures
        chances = np.array(
            [unit.failing(figures[self.designs[unit.source]].mean.complement) for _, unit in self.events]
        )
        count = zero_suppressed.count_sets(self.nodes, self.root, self.order)
        found = (self._cut_set(levels, chances) for levels in islice(self._likeliest(chances), analysis.options["top"]))
        top = sorted(found, key=lambda each: (-float(f"{each.probability:.12g}"), len(each.parts), each.parts))
        singles = zero_suppressed.count_sets(self.nodes, self.root, 1) - (self.root == 1)
        limit = f" of up to {digits.counted(analysis.options['order'], 'part')}" if analysis.options["order"] else ""
        number = (
            digits.counted(count, "minimal cut set")
            if count < 10**18
            else f"about 10^{math.log10(count):.0f} minimal cut sets"
        )
        conclusion = (
            f"`{analysis.target}` has {number}{limit}, with {digits.counted(singles, 'single point')} of failure."
        )
        empty = "(none: it fails with every part working)"
        rows = [(", ".join(parts) or empty, digits.number(probability, digits=3)) for parts, probability in top]
        tables = (
            [Table("The likeliest cut sets, at the parts' means", ("Parts", "Probability"), rows[:_MOST_SHOWN])]
            if rows
            else []
        )
        # JSON readers refuse integers of thousands of digits, and floats cannot hold them.
        values = {
            "count": count if count < 10**4000 else None,
            "single_points": singles,
            "top": list(map(CutSet._asdict, top)),
        }
        return Outcome(values, conclusion, tables, errors={"count": 0.0, "single_points": 0.0})

    def _cut_set(self, levels: list[int], chances: Floats) -> CutSet:
        return CutSet(sorted(self.events[level].label for level in levels), math.prod(chances[levels].tolist()))

    def _likeliest(self, chances: Floats) -> Iterator[list[int]]:
        """Follows the best path down, leaving each road not taken in a queue."""
        logs = np.where(chances > 0, np.log(np.maximum(chances, 1e-320)), -1e4)
        nodes, best, step = (
            self.nodes,
            zero_suppressed.best_weights(self.nodes, logs, self.order),
            int(self.order is not None),
        )
        # Levels are kept as a linked list, so that branches share their beginnings.
        queue: list[tuple[float, int, float, int, int, tuple]] = [
            (-best[self.root, -1], 0, 0.0, self.root, self.order or 0, ())
        ]
        serial = 0
        while queue and queue[0][0] < math.inf:
            _, _, weight, node, room, taken = heapq.heappop(queue)
            while node > 1:
                level, high, low = (int(nodes[node, column]) for column in (LEVEL, HIGH, LOW))
                roads = [(weight, low, room, taken)]
                roads += [(weight + logs[level], high, room - step, (level, taken))] if room >= step else []
                roads.sort(key=lambda road: road[0] + best[road[1], road[2]])
                weight, node, room, taken = roads.pop()
                for road in roads:
                    serial += 1
                    heapq.heappush(queue, (-(road[0] + best[road[1], road[2]]), serial, *road))
            levels = []
            while taken:
                level, taken = taken
                levels.append(level)
            yield levels


def _labels(formula: Formula, numbers: list[int]) -> dict[int, Event]:
    copies: Counter[str] = Counter()
    events = {}
    for number in numbers:
        if isinstance(unit := formula.nodes[number], Unit):
            copies[unit.name] += unit.is_copy
            suffix = f"[{copies[unit.name]}]" if unit.is_copy else " (common cause)" if unit.role == "common" else ""
            events[number] = Event(unit.name + suffix, unit)
    return events


def compile_step(analysis: Analysis, planner: Planner) -> CutSetsStep:
    model, megabytes, order = planner.model, planner.megabytes, analysis.options["order"]
    lowering = Lowering(model, "spelt_out")
    formula = lowering.formula
    top = formula.add(Gate("and", (lowering.lower([analysis.target])[0].works,)))
    numbers = formula.reached([top])
    events = _labels(formula, numbers)
    with refusing_over_budget(analysis.target, analysis.span, megabytes):
        gates = [number for number in numbers if number not in events]
        solved = solve(Region(formula, gates, {number: (2 * number,) for number in events}, megabytes))
        diagram = solved.diagrams.nodes[: solved.diagrams.size]
        nodes, root = zero_suppressed.pruned(*zero_suppressed.minimal_sets(diagram, solved.edge(top >> 1), megabytes))
        order = order if order is not None and order < zero_suppressed.longest_set(nodes, root) else None
        if 16 * len(nodes) * (order or 1) > megabytes * 1e6:
            raise OverBudget
    designs = planner.bounds(model.designs_below(analysis.target))
    by_level = tuple(events[bundle[0] >> 1] for bundle in solved.order)
    return CutSetsStep(analysis, planner.main, designs, nodes, root, by_level, order)
