"""Whether an assembly failed more often than the evidence on its parts allows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relspec import digits
from relspec.compiler.circuit import Floats
from relspec.compiler.likelihood import Posterior, condition
from relspec.compiler.plan import Planner
from relspec.diagnostics import Diagnostic, Location, warning
from relspec.model.types import Counts
from relspec.runtime.engine import Engine
from relspec.runtime.evaluation import mean_binomial_tail
from relspec.runtime.sampler import BATCH
from relspec.runtime.workers import CHAINS

_TAIL = 0.01


class Suspect(NamedTuple):
    node: str
    reference: int
    counts: Counts
    where: Location
    is_component: bool


@dataclass(frozen=True)
class ConflictStep:
    """Nodes that have failed, and the posterior from the tests below them alone."""

    suspects: tuple[Suspect, ...]
    posterior: Posterior

    def run(self, engine: Engine) -> list[Diagnostic]:
        sampler = engine.sampler([suspect.reference for suspect in self.suspects], [0.0], self.posterior)
        sums = np.zeros((CHAINS, len(self.suspects)))

        def consume(chain: int, segment: Floats) -> None:
            for row, (_, _, (trials, failures), _, _) in enumerate(self.suspects):
                sums[chain, row] += segment.shape[2] * mean_binomial_tail(float(trials), float(failures), segment[row])

        drawn = 0
        for more in (BATCH, 32 * BATCH):
            sampler.run(more, consume, "Comparing assemblies with their parts")
            drawn += more
            tails, errors = sums.mean(axis=0) / drawn, sums.std(axis=0) / drawn / CHAINS**0.5
            if (np.abs(tails - _TAIL) > 5 * errors).all() and tails.min() > _TAIL:
                break
        return [_conflict(suspect, tail) for suspect, tail in zip(self.suspects, tails, strict=True) if tail < _TAIL]


def _conflict(suspect: Suspect, tail: float) -> Diagnostic:
    grounds = "its stated value allows" if suspect.is_component else "the evidence on its parts allows"
    record = f"{digits.counted(suspect.counts.failures, 'time')} in {digits.counted(suspect.counts.trials, 'trial')}"
    message = f"`{suspect.node}` failed {record}, far more than {grounds} (chance {digits.percent(tail, 0.1 * tail)})"
    hint = "the structure probably lacks a failure mode: add a component for the interfaces or the assembly work"
    if suspect.is_component:
        hint = "tests cannot change a known value: give it a `prior` instead"
    return warning("evidence-conflict", suspect.where, message, hint)


def compile_conflicts(planner: Planner) -> tuple[ConflictStep, ...]:
    """Tests of components bear on their own design alone, so nodes with the same tested assemblies below share a step."""
    model = planner.model
    groups: dict[frozenset[str], list[Suspect]] = {}
    for name, where in {model.pool(test.node): test.where for test in reversed(model.tests) if test.counted_failures}.items():
        is_component = bool(model.nodes[name].design)
        if is_component and model.designs[name].known is None:
            continue
        below = model.below(name)
        tested = [part for part in below[1:] if model.tests_of(part)]
        if tested or not all(model.designs[design].on_default_prior for design in model.designs_below(name)):
            suspect = Suspect(name, planner.reference(name), model.counts(name), where, is_component)
            groups.setdefault(frozenset(part for part in tested if model.nodes[part].inputs), []).append(suspect)
    steps = []
    for assemblies, suspects in groups.items():
        pools = {*assemblies, *model.designs_below(*(suspect.node for suspect in suspects))}
        evidence = [seen for seen in planner.joint.observations if model.pool(seen.node) in pools]
        steps.append(ConflictStep(tuple(suspects), condition(planner.joint, model.settings.prior, evidence)))
    return tuple(steps)
