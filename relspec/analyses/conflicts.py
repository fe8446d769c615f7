"""Whether an assembly failed more often than the evidence on its parts allows."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relspec.circuit.evaluation import mean_binomial_tail
from relspec.circuit.operations import Floats
from relspec.compiler.likelihood import Posterior, condition
from relspec.compiler.plan import Planner
from relspec.diagnostics import Diagnostic, Location, warning
from relspec.methods.counts import log_chance
from relspec.model.types import Counts
from relspec.quantities import digits
from relspec.runtime.engine import Engine
from relspec.runtime.sampler import BATCH
from relspec.runtime.workers import CHAINS

_TAIL = 0.01
# The further checks, of blame and against other assemblies, are many, so each must be stricter.
_STRICT_TAIL = 0.001
_MOST_COMPARED = 100
_STATED = "its stated value"


class Suspect(NamedTuple):
    node: str
    reference: int
    counts: Counts
    where: Location
    # What the failures are held against, in words, and how unlikely they must be to earn a warning.
    grounds: str
    limit: float = _TAIL
    blamed: str = ""

    def tail(self, draws: Floats) -> float:
        return mean_binomial_tail(float(self.counts.trials), float(self.counts.failures), draws)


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
            for row, suspect in enumerate(self.suspects):
                sums[chain, row] += segment.shape[2] * suspect.tail(segment[row])

        sampler.run(32 * BATCH, consume, "Comparing assemblies with their parts")
        tails = sums.mean(axis=0) / (32 * BATCH)
        return [
            _conflict(suspect, tail) for suspect, tail in zip(self.suspects, tails, strict=True) if tail < suspect.limit
        ]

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
            suspect.tail(np.ascontiguousarray(own[:, chosen])) > 10 * suspect.limit
            for suspect, own in zip(self.suspects, draws, strict=False)
        )


def _conflict(suspect: Suspect, tail: float) -> Diagnostic:
    record = f"{digits.counted(suspect.counts.failures, 'time')} in {digits.counted(suspect.counts.trials, 'trial')}"
    record += f" through `{suspect.blamed}`" * bool(suspect.blamed)
    message = (
        f"`{suspect.node}` failed {record}, far more than {suspect.grounds} allows (chance "
        f"{digits.percent(tail, 0.1 * tail)})"
    )
    hint = "the structure probably lacks a failure mode: add a component for the interfaces or the assembly work"
    if suspect.grounds == _STATED:
        hint = "tests cannot change a known value: give it a `prior` instead"
    return warning("evidence-conflict", suspect.where, message, hint)


def compile_conflicts(planner: Planner) -> tuple[ConflictStep, ...]:
    """A component's tests bear on its design alone, so nodes that are held against the same assemblies share a step."""
    model = planner.model
    failed = {model.pool(test.node): test.where for test in reversed(model.tests) if test.counted_failures}
    tested = dict.fromkeys(test.node for test in model.tests if model.nodes[test.node].inputs)
    contents = {name: set(model.below(name)) for name in tested} if failed and len(tested) <= _MOST_COMPARED else {}
    groups: dict[frozenset[str], list[Suspect]] = {}
    for name, where in failed.items():
        suspect = Suspect(name, planner.reference(name), model.counts(name), where, "the evidence on its parts")
        if name not in tested:
            if model.designs[name].known is not None:
                groups.setdefault(frozenset(), []).append(suspect._replace(grounds=_STATED))
            continue
        below = model.below(name)
        inside = frozenset(part for part in below[1:] if part in tested)
        informed = (model.tests_of(d) or not model.designs[d].on_default_prior for d in model.designs_below(name))
        if inside or any(informed):
            groups.setdefault(inside, []).extend([suspect, *_blame_suspects(suspect, planner)])
        beside = {other for other, parts in contents.items() if name not in parts and not parts.isdisjoint(below)}
        if beside - inside:
            wider = suspect._replace(grounds="the evidence on its parts in other assemblies", limit=_STRICT_TAIL)
            groups.setdefault(inside | beside, []).append(wider)
    steps = []
    for assemblies, suspects in groups.items():
        pools = {*assemblies, *model.designs_below(*assemblies, *(suspect.node for suspect in suspects))}
        evidence = [seen for seen in planner.joint.observations if model.pool(seen.node) in pools]
        steps.append(ConflictStep(tuple(suspects), condition(planner.joint, model.settings.prior, evidence)))
    return tuple(steps)


def _blame_suspects(whole: Suspect, planner: Planner) -> list[Suspect]:
    """For the blamed parts that have evidence of their own."""
    model, totals = planner.model, Counter[tuple[str, int]]()
    for seen in planner.joint.observations:
        if seen.node == whole.node and seen.blamed:
            totals[seen.blamed, seen.reference] += seen.count  # type: ignore[assignment]
    return [
        whole._replace(reference=event ^ 1, counts=Counts(whole.counts.trials, count), limit=_STRICT_TAIL, blamed=part)
        for (part, event), count in totals.items()
        if any(model.tests_of(name) for name in model.below(part))
    ]
