"""Whether an assembly failed more often than the evidence on its parts allows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relspec import digits
from relspec.compiler.circuit import Floats
from relspec.compiler.likelihood import Posterior, condition
from relspec.compiler.plan import Planner
from relspec.diagnostics import Diagnostic, Location, warning
from relspec.methods.counts import log_chance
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
        if self._plainly_consistent(engine):
            return []
        sampler = engine.sampler([suspect.reference for suspect in self.suspects], [0.0], self.posterior)
        sums = np.zeros((CHAINS, len(self.suspects)))

        def consume(chain: int, segment: Floats) -> None:
            for row, (_, _, (trials, failures), _, _) in enumerate(self.suspects):
                sums[chain, row] += segment.shape[2] * mean_binomial_tail(float(trials), float(failures), segment[row])

        sampler.run(32 * BATCH, consume, "Comparing assemblies with their parts")
        tails = sums.mean(axis=0) / (32 * BATCH)
        return [_conflict(suspect, tail) for suspect, tail in zip(self.suspects, tails, strict=True) if tail < _TAIL]

    def _plainly_consistent(self, engine: Engine) -> bool:
        """A few weighted draws clear most models, and spare them the warming up of chains."""
        factors = self.posterior.factors
        references = [suspect.reference for suspect in self.suspects] + [factor.reference for factor in factors]
        draws = engine.sampler(references, [0.0], replace(self.posterior, factors=())).collect(1024)
        log_weights = (
            np.array([factor.count for factor in factors])[:, None] * log_chance(draws[len(self.suspects) :])
        ).sum(axis=0)
        weights = np.exp(log_weights - log_weights.max())
        if weights.sum() ** 2 < 10 * (weights**2).sum():
            return False
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(256) + 0.5) / 256 * weights.sum())
        return all(
            mean_binomial_tail(float(trials), float(failures), np.ascontiguousarray(own[:, chosen])) > 10 * _TAIL
            for (_, _, (trials, failures), _, _), own in zip(self.suspects, draws, strict=False)
        )


def _conflict(suspect: Suspect, tail: float) -> Diagnostic:
    grounds = "its stated value allows" if suspect.is_component else "the evidence on its parts allows"
    record = f"{digits.counted(suspect.counts.failures, 'time')} in {digits.counted(suspect.counts.trials, 'trial')}"
    message = f"`{suspect.node}` failed {record}, far more than {grounds} (chance {digits.percent(tail, 0.1 * tail)})"
    hint = "the structure probably lacks a failure mode: add a component for the interfaces or the assembly work"
    if suspect.is_component:
        hint = "tests cannot change a known value: give it a `prior` instead"
    return warning("evidence-conflict", suspect.where, message, hint)


def compile_conflicts(planner: Planner) -> tuple[ConflictStep, ...]:
    """A component's tests bear on its design alone, so nodes with the same tested assemblies below share a step."""
    model = planner.model
    groups: dict[frozenset[str], list[Suspect]] = {}
    for name, where in {
        model.pool(test.node): test.where for test in reversed(model.tests) if test.counted_failures
    }.items():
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
