"""The joint model: one circuit, what is known of each design, and what was observed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relspec.circuit.budget import refusing_over_budget
from relspec.circuit.formula import TRUE
from relspec.circuit.jit import kernel
from relspec.circuit.operations import COMMON_CAUSE, INPUT, VOTE_OF_COPIES, Circuit, CircuitBuilder, Flags, Floats, Ints
from relspec.circuit.translation import compile_formula
from relspec.compiler.lives import compile_lives
from relspec.compiler.lowering import Lowering, compile_nodes
from relspec.compiler.priors import prior_shapes
from relspec.diagnostics import Findings, Location
from relspec.methods.life import Law, fixed_survival
from relspec.model.evidence import impossible
from relspec.model.shapes import series_nodes
from relspec.model.types import DEFAULT_PRIORS, Gate, Model, Test, parts_of
from relspec.model.units import instance_counts


class Observation(NamedTuple):
    """The event at `reference` happened `count` times, in tests of `node`."""

    reference: int
    count: float  # type: ignore[assignment]
    node: str = ""
    blamed: str = ""


@dataclass(frozen=True, eq=False)
class Joint:
    """Arrays have a row for each design, in the order of the circuit's inputs."""

    circuit: Circuit
    references: Mapping[str, int]
    # The chance of working and of failing when it is known exactly; otherwise 1 and 0, and `unknown` is set.
    known: Floats
    unknown: Flags
    lives: Mapping[int, Law]
    priors: Mapping[str, Floats]
    observations: tuple[Observation, ...]
    # Without a `not`, a better part never makes a worse node.
    monotone: bool
    folded: frozenset[str]

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.circuit.inputs)}

    @cached_property
    def when_new(self) -> Floats:
        """What multiplies an unknown p in a test, and the whole probability of a known design."""
        scale = self.known.copy()
        for index, law in self.lives.items():
            scale[index] = in_series(scale[index], np.array(law.when_new()))
        return scale


def in_series(first: Floats, second: Floats) -> Floats:
    """Of pairs of probabilities, working and failing, along the first axis."""
    return np.stack([first[0] * second[0], first[1] + first[0] * second[1]])


def compile_joint(model: Model, megabytes: int) -> Joint:
    builder, lowering = CircuitBuilder(list(model.designs)), Lowering(model)
    references = compile_nodes(model, lowering, model.nodes, builder, megabytes)
    events = _Events(model, references, builder, megabytes)
    placed = [found for test in model.tests for found in events.of(test) if found[0].count]
    structures = (node.structure for node in model.nodes.values() if node.structure is not None)
    joint = Joint(
        builder.finish(),
        references,
        np.array([design.known or (1.0, 0.0) for design in model.designs.values()], np.float64),
        np.array([design.known is None for design in model.designs.values()]),
        compile_lives(model),
        {name: prior_shapes(model, name) for name in DEFAULT_PRIORS},
        tuple(observation for observation, _, _ in placed),
        not any(isinstance(part, Gate) and part.kind == "not" for s in structures for part in parts_of(s)),
        frozenset(lowering.folded),
    )
    if placed:
        possible = possible_events(joint, joint.when_new, joint.unknown)
        Findings(
            impossible(at, seen.node, what) for seen, at, what in placed if not possible[seen.reference]
        ).raise_errors()
    return joint


class _Events:
    """The event behind each outcome of a test."""

    def __init__(self, model: Model, references: Mapping[str, int], builder: CircuitBuilder, megabytes: int) -> None:
        self._model = model
        self._references = references
        self._builder = builder
        self._megabytes = megabytes
        self._fatal: dict[str, set[str]] = {}
        self._blamed: dict[tuple[str, str], int] = {}

    def of(self, test: Test) -> list[tuple[Observation, Location, str]]:
        works = self._references[test.node]
        passes, weight = test.trials - test.counted_failures, test.weight
        found = [(Observation(works, weight * passes, test.node), test.where, "work")]
        found.append((Observation(works ^ 1, weight * test.unblamed, test.node), test.where, "fail"))
        for part, failures, where in (blame for blame in test.blame if blame.failures):
            if (test.node, part) not in self._blamed:
                self._blamed[test.node, part] = self._both_fail(test.node, part)
            seen = Observation(self._blamed[test.node, part], weight * failures, test.node, part)
            found.append((seen, where, f"fail along with `{part}`"))
        return found

    def _both_fail(self, node: str, part: str) -> int:
        model = self._model
        if node not in self._fatal:
            instances = instance_counts(model, node)
            self._fatal[node] = {name for name in series_nodes(model, node)[0] if instances[name] == 1}
        if part in self._fatal[node]:
            return self._references[part] ^ 1
        if Lowering(model, perfect=part).lower([node])[0].works == TRUE:
            return self._references[node] ^ 1
        lowering = Lowering(model, watch=part)
        works, watched = lowering.lower([node])[0]
        event = lowering.formula.all_of([works ^ 1, watched ^ 1])
        with refusing_over_budget(node, model.nodes[node].span, self._megabytes):
            return compile_formula(lowering.formula, [event], self._builder, self._megabytes)[0]


def fixed_parts(joint: Joint, age: float) -> Floats:
    """Each design's known value, times its survival where that is certain."""
    fixed = joint.known.copy()
    for index, law in joint.lives.items():
        if not law.uncertain_at(age):
            fixed[index] = in_series(fixed[index], np.array(fixed_survival(law, age)))
    return fixed


def possible_events(joint: Joint, fixed: Floats, varying: Flags) -> Flags:
    """For each reference, whether it can happen. Unlike a probability, this cannot underflow."""
    possible = np.zeros((len(joint.circuit), 2), np.bool_)
    possible[0, 0] = True
    possible[1 : len(fixed) + 1] = fixed > 0
    possible[1 : len(fixed) + 1, 1] |= varying
    _spread_possibility(joint.circuit.operations, joint.circuit.parameters, possible.ravel())
    return possible.ravel()


@kernel
def _spread_possibility(operations: Ints, parameters: Floats, possible: Flags) -> None:
    for slot in range(1, len(operations)):
        code, high, low = operations[slot, 0], operations[slot, 1], operations[slot, 2]
        if code >= 0:
            for side in range(2):
                through_high = possible[code] and possible[high ^ side]
                possible[2 * slot + side] = through_high or (possible[code ^ 1] and possible[low ^ side])
        elif code != INPUT:
            works, fails = possible[high], possible[high ^ 1]
            if code == COMMON_CAUSE:
                works = works or parameters[low, 0] < 1
            elif code != VOTE_OF_COPIES and parameters[low, 0] == 1:
                works, fails = True, False
            possible[2 * slot], possible[2 * slot + 1] = works, fails
