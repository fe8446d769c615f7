"""Computes `forecast` with a `fleet`: the failures among the units in service within a period.

All cohorts, at all storage temperatures, are evaluated from the same posterior draws. They share one design, so a draw
that is bad for one cohort is bad for the others too.
"""

from __future__ import annotations

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.circuit.evaluation import LANES
from relspec.diagnostics import refusal
from relspec.model.analyses.forecast import ForecastSpec
from relspec.plan.analyses.forecast import PREDICTION_LEVELS, FailuresOverTime, FleetOutput, FleetStep
from relspec.quantities import Probability, digits
from relspec.quantities.figures import Sampled
from relspec.runtime.analyses.interface import Runner
from relspec.runtime.engine import Engine
from relspec.runtime.fleet.risks import FleetRisks, log_survivals
from relspec.runtime.fleet.tally import Tally, bin_edges, expected_totals
from relspec.runtime.sampling.event_probabilities import EventProbabilities, Events
from relspec.runtime.sampling.posterior_draws import BATCH, rounded_draws_per_chain
from relspec.runtime.sampling.sampler import Sampler
from relspec.runtime.workers import CHAINS, Workers

# The bins for the result, and those for each earlier time in the plot.
_BINS, _BINS_FOR_PLOT = 256, 64
_TIME_STEPS = 8
# If a draw is estimated to take more nanoseconds than this, fewer are made than the model's `draws`, down to a share.
_WORK_PER_DRAW, _LEAST_SHARE_OF_DRAWS = 4000.0, 0.05


class _Pilot:
    """The first draws of the unknowns, from which the target's reliability can be computed in any condition."""

    def __init__(self, step: FleetStep, engine: Engine) -> None:
        self._posterior, self._reference = engine.posterior, step.reference
        oldest = Events([step.reference], [step.spec.condition.age], step.spec.condition.stored_at)
        unknowns = oldest.unknowns(engine.joint)
        self.is_exact = not unknowns
        self.sampler = Sampler(engine.posterior, [oldest], engine.sources, keys=unknowns)
        batches: dict[int, Floats] = {}
        self.sampler.unknowns.run(BATCH, lambda chains, draws: batches.update({chains[0]: draws}), "Forecasting")
        draws = np.concatenate([batches[chain] for chain in sorted(batches)], axis=2)
        self._draws = np.ascontiguousarray(draws[:, :, :LANES]) if self.is_exact else draws

    def __call__(self, stored_at: float, ages: Floats) -> Floats:
        """Return the reliabilities [age, working or failing, draw]. There is one draw if nothing is uncertain."""
        events = Events([self._reference], ages.tolist(), stored_at)
        reliabilities = EventProbabilities(self._posterior, events, self.sampler.unknowns.rows)(self._draws)
        return reliabilities[:, :, :1] if self.is_exact else reliabilities


def _forecast(step: FleetStep, engine: Engine) -> FleetOutput:
    """Return the predictive distribution of the number of failures, and the mean risk in each cohort."""
    spec, pilot = step.spec, _Pilot(step, engine)
    if not spec.demand_rate:
        _check_that_units_can_work(spec, pilot, engine.settings.time_unit)
    risks = FleetRisks(spec, pilot, pilot.is_exact)
    in_pilot = risks.log_survivals_in_pilot(spec.over)
    pilot_totals = expected_totals(risks, -np.expm1(in_pilot))
    if pilot.is_exact:
        chains = [Tally(risks, np.empty(0))]
        chains[0].add(in_pilot)
    else:
        chains = _sampled_chains(step, engine, pilot.sampler, risks, bin_edges(pilot_totals, _BINS))
    tally = Tally.pooled(chains)
    low, high = _prediction_limits(tally, chains)
    # With these weights, the pilot has the same share in each bin as all the draws have.
    pilot_bins = tally.bins_of(pilot_totals)
    pilot_weights = tally.draws[pilot_bins] / np.bincount(pilot_bins)[pilot_bins]
    class_risks = tally.class_risks
    return FleetOutput(
        Sampled(tally.expected, _standard_error([chain.expected for chain in chains])),
        Probability(*(tally.none_and_any / tally.draws.sum()).tolist()),
        min(_standard_error([chain.none_and_any[side] / chain.draws.sum() for chain in chains]) for side in (0, 1)),
        low,
        high,
        class_risks[risks.class_of_cohorts],
        class_risks[risks.class_of_replacements],
        _over_time(risks, spec.over, pilot_weights, (tally.expected, low.value, high.value), engine.workers),
    )


def _check_that_units_can_work(spec: ForecastSpec, pilot: _Pilot, time_unit: str) -> None:
    """Refuse a cohort that is said to work today, although the model gives it a reliability of 0 in every draw."""
    for cohorts in spec.cohorts_by_temperature.values():
        # A reliability rises and then falls at most once, so it is least at one end of the range of ages.
        ends = [max(cohorts, key=lambda each: each.age), min(cohorts, key=lambda each: each.age)]
        working = pilot(ends[0].stored_at, np.array([cohort.age for cohort in ends]))[:, 0]
        for cohort, reliabilities in zip(ends, working, strict=True):
            if not reliabilities.any():
                message = (
                    f"these units are assumed to work today, but the reliability of `{spec.target}` is 0 at an "
                    f"age of {digits.duration(cohort.age, time_unit)}"
                )
                hint = "check the age and the life distribution; if the units are dormant, give a `demand_rate`"
                raise refusal("not-applicable", cohort.where, message, hint)


def _sampled_chains(step: FleetStep, engine: Engine, sampler: Sampler, risks: FleetRisks, edges: Floats) -> list[Tally]:
    """Return a tally of the draws of each chain. They are separate, so that the threads cannot change a sum."""
    by_temperature = risks.rules(step.spec.over)
    rules = list(by_temperature.values())
    wanted = [Events([step.reference], rule.ages.tolist(), kelvin) for kelvin, rule in by_temperature.items()]
    sampler = sampler.narrowed_to(wanted)
    # The unknowns cost what they do in any other analysis, so only the work that grows with the fleet is limited.
    work = max(sampler.cost - sampler.unknowns.cost, _WORK_PER_DRAW)
    draws = engine.settings.draws * max(_WORK_PER_DRAW / work, _LEAST_SHARE_OF_DRAWS)
    chains = [Tally(risks, edges) for _ in range(CHAINS)]

    def add(chain: int, reliabilities: Floats) -> None:
        chains[chain].add(log_survivals(rules, reliabilities))

    sampler.run(rounded_draws_per_chain(draws), add, "Forecasting")
    return chains


def _standard_error(by_chain: list[float]) -> float:
    """Return the standard error of a mean over chains, or 0 for the single value of an exact result."""
    return float(np.std(by_chain, ddof=1) / np.sqrt(len(by_chain))) if len(by_chain) > 1 else 0.0


def _prediction_limits(tally: Tally, chains: list[Tally]) -> list[Sampled]:
    """Return the limits of the prediction interval. Their errors follow from those of the cumulative probabilities."""
    distributions, limits = tally.distributions(), []
    for level in PREDICTION_LEVELS:
        count = distributions.quantile(level, tally.draws)
        at_most = distributions.at_most(count)
        margin = 3 * _standard_error([float(np.average(at_most, weights=chain.draws)) for chain in chains])
        least, greatest = (distributions.quantile(each, tally.draws) for each in (level - margin, level + margin))
        # A limit that could move at all could move by a whole failure.
        limits.append(Sampled(count, max((greatest - least) / 6, 0.5) if greatest > least else 0.0))
    return limits


def _over_time(
    risks: FleetRisks, period: float, weights: Floats, final: tuple[float, ...], workers: Workers
) -> FailuresOverTime:
    """Return the failures by each time, for a plot. They come from the weighted pilot, and end at `final`."""

    def mean_and_limits(time: float) -> list[float]:
        workers.check()
        in_pilot = risks.log_survivals_in_pilot(time)
        bins = min(_BINS_FOR_PLOT, len(weights))
        tally = Tally(risks, bin_edges(expected_totals(risks, -np.expm1(in_pilot)), bins))
        tally.add(in_pilot, weights)
        distributions = tally.distributions()
        return [tally.expected, *(distributions.quantile(level, tally.draws) for level in PREDICTION_LEVELS)]

    times = np.linspace(0, period, _TIME_STEPS + 1)
    curves = np.array([[0.0, 0.0, 0.0], *workers.each(mean_and_limits, times[1:].tolist(), "Forecasting")])
    if curves[-1, 0]:
        curves[:, 0] *= final[0] / curves[-1, 0]
    curves[-1] = final
    return FailuresOverTime(times, *np.minimum(curves, final).T)


FLEET_RUNNER = Runner(_forecast, can_wait=True)
