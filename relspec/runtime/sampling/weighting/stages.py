"""Plans the resampling of one cluster, in one stage or in several.

The efficiencies of independent terms multiply. Twenty tested redundant groups that each keep 90% of the draws would
together keep 12%. Each such group is therefore resampled by itself in an earlier *stage*, and its draws become part of
the proposals of the next one, as in divide-and-conquer sequential Monte Carlo (Lindsten and others, 2017).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from numpy.random import Generator

from relspec.circuit.array_types import Floats
from relspec.plan.posterior import Factor, Posterior
from relspec.runtime.sampling.own_draws import GridSupplier, OwnDraws
from relspec.runtime.sampling.unknown_rows import Key
from relspec.runtime.sampling.weighting.calibration import Pilot, calibrated_stage, efficiency, run_pilot
from relspec.runtime.sampling.weighting.resampling import Proposals, Stage
from relspec.runtime.sampling.weighting.weights import Term, Weights
from relspec.runtime.workers import Workers

# Groups are given stages of their own until the others have this efficiency together.
_EFFICIENCY_TO_KEEP = 0.8
# The work that is done with a draw of the last stage and of an earlier one, as a multiple of the work of a proposal.
_WORK_AFTER_LAST_STAGE, _WORK_AFTER_EARLIER_STAGE = 0.7, 3.0
# Chains are faster if a draw would cost more than this many nanoseconds, and more than this many plain proposals.
_CHEAP_DRAW, _MOST_PROPOSALS_OF_WORK = 4000, 16
# Chains can condense many ages into a few, and have no overhead from Python for each small group.
_MOST_AGES, MOST_STAGES = 100, 200


@dataclass
class _Group:
    """Some unknowns that terms tie together, with the groups within them that have their own stages."""

    keys: set[Key]
    # The positions of the terms that are applied in this group's stage.
    terms: list[int]
    earlier: list[_Group]


def stage_count(stage: Stage) -> int:
    """Return the number of stages in a tree of stages."""
    return 1 + sum(map(stage_count, stage.proposals.earlier))


class StagePlanner:
    """Plans the stages of one cluster."""

    def __init__(
        self, posterior: Posterior, terms: Sequence[Term], grids_of: GridSupplier, random: Generator, workers: Workers
    ) -> None:
        self._posterior = posterior
        self._terms = terms
        self._grids_of = grids_of
        self._random = random
        self._workers = workers

    def last_stage(self, keys: set[Key]) -> Stage | None:
        """Return the stage that draws all these unknowns, or None if Markov chains should draw them instead."""
        if sum(len(source.counts.ages) - 1 for source, _ in self._terms if isinstance(source, Factor)) > _MOST_AGES:
            return None
        pilot = self._pilot(_Group(keys, list(range(len(self._terms))), []), ())
        most_cost = max(_CHEAP_DRAW, _MOST_PROPOSALS_OF_WORK * (pilot.proposals.cost + pilot.weights.cost))
        group = self._divided(keys, pilot.log_terms)
        stage = None
        if 0 < self._count_earlier(group) < MOST_STAGES:
            stage = self._stage_of(group, _WORK_AFTER_LAST_STAGE)
        # Terms that pull in opposite directions can be even together, although each is uneven by itself.
        stage = stage or calibrated_stage(self._posterior.joint, pilot, _WORK_AFTER_LAST_STAGE, self._workers)
        return stage if stage and stage.cost <= most_cost else None

    def _count_earlier(self, group: _Group) -> int:
        return sum(1 + self._count_earlier(each) for each in group.earlier)

    def _divided(self, keys: set[Key], log_terms: Floats) -> _Group:
        """Return the group of the whole cluster. Each term, from the smallest, joins the groups that it touches."""
        group_of: dict[Key, _Group] = {}
        for position in sorted(range(len(self._terms)), key=lambda each: len(self._terms[each].scope)):
            scope = self._terms[position].scope
            touched = {id(group): group for key in scope if (group := group_of.get(key))}
            joined = self._joined(set(scope), list(touched.values()), log_terms)
            joined.terms.append(position)
            group_of.update(dict.fromkeys(joined.keys, joined))
        # Several groups remain if only a shared value connects them.
        return self._joined(keys, list({id(group): group for group in group_of.values()}.values()), log_terms)

    def _joined(self, keys: set[Key], groups: list[_Group], log_terms: Floats) -> _Group:
        """Join groups and further unknowns. The least efficient of the small groups get stages of their own."""
        joined = _Group(keys.union(*(group.keys for group in groups)), [], [])
        efficiencies = {min(group.terms): efficiency(log_terms[group.terms].sum(axis=0)) for group in groups}
        remaining = math.prod(efficiencies.values())
        # Ties are broken by the terms, because the order of a set of keys differs from one process to the next.
        for group in sorted(groups, key=lambda each: (efficiencies[min(each.terms)], min(each.terms))):
            if remaining < _EFFICIENCY_TO_KEEP and 2 * len(group.keys) <= len(joined.keys):
                joined.earlier.append(group)
                del efficiencies[min(group.terms)]
                remaining = math.prod(efficiencies.values())
            else:
                joined.terms += group.terms
                joined.earlier += group.earlier
        return joined

    def _stage_of(self, group: _Group, later_work: float) -> Stage | None:
        """Calibrate the stages of a group, the earliest first. Return None if any of them cannot be trusted."""
        earlier = []
        for each in group.earlier:
            if (stage := self._stage_of(each, _WORK_AFTER_EARLIER_STAGE)) is None:
                return None
            earlier.append(stage)
        return calibrated_stage(self._posterior.joint, self._pilot(group, tuple(earlier)), later_work, self._workers)

    def _pilot(self, group: _Group, earlier: tuple[Stage, ...]) -> Pilot:
        own_keys = sorted(group.keys.difference(*(each.keys for each in group.earlier)))
        proposals = Proposals(OwnDraws(self._posterior, own_keys, self._grids_of), earlier)
        rows = proposals.rows
        weights = Weights(self._posterior, [self._terms[position] for position in sorted(group.terms)], rows)
        return run_pilot(proposals, weights, rows, self._random, self._workers)
