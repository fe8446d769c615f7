"""This module fits any life model to a design's own records by maximum likelihood.

A *point* of the search contains the life model's unknowns, on the scale that its formula takes (see `Unknown`). They
are not confined to the ranges of their priors. Inspections observe the survival probability S, and tests observe
p × S, where p is the design's reliability apart from this life model. If p is unknown and tests are used, the point
has one more coordinate: −ln p, divided by the fraction of units that failed.

The method is Fisher scoring with step halving. If a coordinate is bounded, L-BFGS-B is first run from several starts.
A life model whose S levels off is searched more widely, by `_SearchFromManyStarts`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Flags, Floats
from relspec.plan.censored_intervals import NARROW
from relspec.plan.posterior import LifeCounts
from relspec.plan.steps import LifeStep
from relspec.quantities import Probability
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.sampling.life_model_records import LifeModelRecords, log_failure_probability

# The step sizes of the central differences for first and for second derivatives.
_GRADIENT_STEP, _HESSIAN_STEP = 1e-5, 1e-3
# The search has converged when no coordinate moves by more than this.
_TOLERANCE = 1e-9
_MAX_ITERATIONS = 500
# The data do not determine a direction that has less Fisher information than this.
_MIN_EXPECTED_INFORMATION, _MIN_OBSERVED_INFORMATION = 1e-7, 1e-2
# An exact failure time is stored as a narrow interval. With more hazard than this, it no longer approximates a density.
_MAX_HAZARD_AT_EXACT_AGE = 0.2
# A search is diverging if a level, or a position in a prior's range, reaches this magnitude.
_MAX_LEVEL, _MAX_POSITION = 200.0, 6.0
# The maximum is not unique if two searches end this close in log likelihood, but this far apart in a coordinate.
_TIED_LOG_LIKELIHOOD, _DISTINCT_DISTANCE = 1e-6, 0.02
# The likelihood can have several local maxima along a bounded unknown, such as an onset, so several starts are used.
_START_COUNT = 12
# At this value of a bounded level, its u is 1 to within rounding.
_MIN_BOUNDED_LEVEL = -40.0
# The values from which `_SearchFromManyStarts` begins. A high level means that the failures ended very early.
_HIGH_LEVELS = (2.0, 3.0, 5.0, 8.0, 13.0, 22.0, 40.0)
_BOUNDED_LEVELS = (_MIN_BOUNDED_LEVEL, -2.5, -1.0, 0.0, 1.0, *_HIGH_LEVELS)
_POSITIONS = (-0.5, -0.1, 0.2, 0.5, 0.8, 1.1)
# It has converged when a Newton step would add less than this to the log likelihood.
_NEGLIGIBLE_GAIN = 1e-11
_LOG_OF_ZERO = math.log(1e-300)


class Estimate(NamedTuple):
    """An estimate contains the stated and the maximum-likelihood values of a life model's parameters.

    The fitted parameters and `log_likelihood` are None if the likelihood has no unique maximum.
    """

    parameters: dict[str, float | None]
    log_likelihood: float | None


def maximum_likelihood(compiled: CompiledLifeModel, step: LifeStep, p: Probability | None) -> Estimate:
    """Return the maximum-likelihood estimate of a life model from the records in `step`.

    `p` is the design's reliability apart from this life model, or None if it must be estimated too.
    """
    life_model = compiled.life_model
    search = _search_of(compiled, step, p)
    point = search.find_maximum() if search.may_have_maximum() else None
    stated = {name: life_model.given.get(name) for name, parameter in life_model.parameters.items() if parameter.fitted}
    stated |= dict.fromkeys(life_model.fitted)
    if point is None or search.is_degenerate(point):
        return Estimate(stated, None)
    unknowns = point[: len(life_model.unknowns), None]
    values = {name: float(draws[0]) for name, draws in compiled.parameters(unknowns).items()}
    must_be_positive = [name for name, each in life_model.parameters.items() if each.positive and name in values]
    if not all(map(math.isfinite, values.values())) or any(values[name] == 0 for name in must_be_positive):
        return Estimate(stated, None)
    log_likelihood = search.log_likelihood(point) + sum(each.log_scale for each in step.inspected_intervals)
    return Estimate(stated | {name: values[name] for name in life_model.fitted}, log_likelihood)


def profile_maxima(
    compiled: CompiledLifeModel,
    step: LifeStep,
    p: Probability | None,
    index: int,
    ranges: Sequence[tuple[float, float]],
) -> list[float]:
    """Return the greatest log likelihood with the unknown at `index` confined to each of some ranges in turn."""
    search = _search_of(compiled, step, p)
    return [search.maximum_within(index, low, high) if search.has_failures else 0.0 for low, high in ranges]


def _search_of(compiled: CompiledLifeModel, step: LifeStep, p: Probability | None) -> _LikelihoodSearch:
    tests = LifeModelRecords.of(step.tests, step.tested_intervals)
    # Tests give no information about S if all the units were new, or if p is 0.
    if not tests.both.ages.any() or (p is not None and not p.value):
        tests = LifeModelRecords.of(LifeCounts(), ())
    inspections = LifeModelRecords.of(step.inspections, step.inspected_intervals)
    has_only_counts = not (step.inspected_intervals or step.tested_intervals)
    search = _SearchFromManyStarts if compiled.life_model.levels_off else _LikelihoodSearch
    return search(compiled, inspections, tests, p, has_only_counts)


class _LikelihoodSearch:
    """This class evaluates and maximises the likelihood of one design's records.

    The records are stored as *rows*. Each row counts units that survived to one age, or that failed by one age.
    `has_only_counts` means that all records are pass/fail counts by age, at the service temperature.
    """

    def __init__(
        self,
        compiled: CompiledLifeModel,
        inspections: LifeModelRecords,
        tests: LifeModelRecords,
        p: Probability | None,
        has_only_counts: bool,
    ) -> None:
        self._inspections, self._has_only_counts = inspections, has_only_counts
        self._compiled = compiled
        self._unknowns = compiled.life_model.unknowns
        groups = inspections.working, inspections.failed, tests.working, tests.failed
        self._ages, self._stored_at, self._counts = (np.concatenate(column) for column in zip(*groups, strict=True))
        group_of_row = np.repeat(np.arange(4), [len(group.ages) for group in groups])
        self._is_failure, self._is_test = group_of_row % 2 == 1, group_of_row >= 2
        # Age 0 has no logarithm. Those rows get a placeholder age here, and a hazard of 0 in `_hazards`.
        terms = compiled.terms(np.where(self._ages > 0, self._ages, 1.0), self._stored_at)
        self._terms = inspections.with_interval_terms(compiled, terms)
        self._fits_p = p is None and bool(self._is_test.any())
        self._failed_fraction = self._counts[self._is_failure].sum() / max(self._counts.clip(0).sum(), 1e-300)
        self._known_p_hazard = -math.log1p(-p.complement) if p and p.complement < 1 else 0.0
        is_bounded: list[bool] = []
        ranges: list[tuple[float, float]] = []
        for unknown in self._unknowns:
            limit = _MAX_LEVEL if unknown.is_level else _MAX_POSITION
            is_bounded.append(unknown.is_bounded)
            bounds = (_MIN_BOUNDED_LEVEL, limit) if unknown.is_level else (0, 1)
            ranges.append(bounds if unknown.is_bounded else (-limit, limit))
        if self._fits_p:
            is_bounded.append(True)
            ranges.append((0, 1e3))
        self._is_bounded: Flags = np.array(is_bounded)
        self._low, self._high = np.array(ranges, float).T

    def may_have_maximum(self) -> bool:
        """Return False if the pattern of the data alone rules out a unique maximum."""
        is_aged = self._ages > 0
        failure_ages, survival_ages = self._ages[is_aged & self._is_failure], self._ages[is_aged & ~self._is_failure]
        conditions = set(zip(self._ages[is_aged].tolist(), self._stored_at[is_aged].tolist(), strict=True))
        if not len(failure_ages) or not len(survival_ages) or len(conditions) < len(self._unknowns):
            return False
        if self._compiled.life_model.fits_acceleration and len({stored_at for _, stored_at in conditions}) < 2:
            return False
        if not self._has_only_counts:
            return True
        # If one age separates the failures from the survivors, a steeper or flatter curve always fits better.
        is_separated = survival_ages.max() <= failure_ages.min() or failure_ages.max() <= survival_ages.min()
        return not is_separated or len(self._unknowns) == 1 or any(each.is_bounded for each in self._unknowns)

    def is_degenerate(self, point: Floats) -> bool:
        """Return whether the fit concentrates the failures at one exact age, where the density is unbounded."""
        working, failed, interval_count = self._inspections
        is_exact = failed.ages[:interval_count] < working.ages[:interval_count] * (1 + 3 * NARROW)
        interval_hazards = self._hazards(point[:, None])[0, len(working.ages) :][:interval_count]
        return bool((interval_hazards[is_exact] > _MAX_HAZARD_AT_EXACT_AGE).any())

    def _hazards(self, points: Floats) -> Floats:
        """Return the cumulative hazards [point, row] for an array [coordinate, point].

        A row of tests includes −ln p. A row of failures within an interval has only the hazard added in that interval.
        """
        at_ages = self._compiled.log_hazards(points[: len(self._unknowns)], self._terms)
        log_hazards = self._inspections.between(self._compiled, at_ages)
        # The products with boolean arrays are masks over the rows.
        ageing_hazards = np.exp(log_hazards) * (self._ages > 0)
        p_hazards = points[-1, :, None] * self._failed_fraction if self._fits_p else self._known_p_hazard
        return np.maximum(ageing_hazards + p_hazards * self._is_test, 1e-300)

    def _log_likelihoods(self, points: Floats) -> Floats:
        """Return the log likelihood at each point of an array [coordinate, point]."""
        hazards = self._hazards(points)
        log_probabilities = np.where(self._is_failure, np.log(-np.expm1(-hazards)), -hazards)
        return np.einsum("ij,j", log_probabilities, self._counts)

    def log_likelihood(self, point: Floats) -> float:
        """Return the log likelihood at one point, without constant terms."""
        return float(self._log_likelihoods(point[:, None])[0])

    def _clip(self, point: Floats) -> Floats:
        return np.clip(point, self._low, self._high)

    def _score_and_information(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the gradient of the log likelihood, and the expected Fisher information of binomial counts."""
        size = len(point)
        shifts = _GRADIENT_STEP * np.eye(size)
        ahead, behind = (self._clip(point + sign * shifts).T for sign in (1, -1))
        hazards = self._hazards(np.column_stack([point, ahead, behind]))
        # The derivatives of the hazards, as an array [coordinate, row].
        jacobian = (hazards[1 : size + 1] - hazards[size + 1 :]) / (ahead - behind).diagonal()[:, None]
        # Each count is divided by the odds of failure, (1 − S) / S.
        weights = self._counts / np.expm1(np.clip(hazards[0], 1e-100, 700))
        score = np.einsum("ij,j", jacobian, np.where(self._is_failure, weights, -self._counts))
        # A late entry has a negative count. Leaving it out keeps the information positive definite.
        return score, np.einsum("ik,jk", jacobian * weights.clip(0), jacobian)

    def _score(self, point: Floats) -> Floats:
        score, _ = self._score_and_information(point)
        return score

    def _observed_information(self, point: Floats) -> Floats:
        """Return the observed information matrix, with its eigenvalues replaced by their absolute values.

        It is needed because the expected information of `_score_and_information` is valid only for counts by age.
        """
        rows = []
        for shift in _HESSIAN_STEP * np.eye(len(point)):
            behind, ahead = self._clip(point - shift), self._clip(point + shift)
            rows.append((self._score(behind) - self._score(ahead)) / (ahead - behind).sum())
        negative_hessian = np.array(rows)
        symmetric = np.nan_to_num((negative_hessian + negative_hessian.T) / 2).clip(-1e150, 1e150)
        eigenvalues, eigenvectors = np.linalg.eigh(symmetric)
        return np.array((eigenvectors * np.abs(eigenvalues)) @ eigenvectors.T)

    def find_maximum(self) -> Floats | None:
        """Return the point of maximum likelihood, or None if no unique maximum is found."""
        if not self._is_bounded.any():
            return self._fisher_scoring(self._starting_point({}))
        first_bounded = int(self._is_bounded.argmax())
        positions = (np.arange(_START_COUNT) + 0.5) / _START_COUNT
        maxima = [self._local_maximum(self._starting_point({first_bounded: position})) for position in positions]
        log_likelihoods = self._log_likelihoods(np.array(maxima).T)
        best = maxima[int(log_likelihoods.argmax())]
        threshold = log_likelihoods.max() - _TIED_LOG_LIKELIHOOD
        ties = [point for point, value in zip(maxima, log_likelihoods, strict=True) if value > threshold]
        if any(np.abs(point - best).max() > _DISTINCT_DISTANCE for point in ties):
            return None
        return self._fisher_scoring(best)

    @property
    def has_failures(self) -> bool:
        """Return whether any unit failed."""
        return bool(self._failed_fraction)

    def maximum_within(self, index: int, low: float, high: float) -> float:
        """Return the greatest log likelihood with one coordinate confined to a range."""
        starts = [self._starting_point({index: position}) for position in np.linspace(low, high, 3).tolist()]
        return max(self.log_likelihood(self._local_maximum(start, {index: (low, high)})) for start in starts)

    def _starting_point(self, fixed: dict[int, float]) -> Floats:
        """Return the best point of a coarse grid. `fixed` maps the index of a coordinate to its only value."""
        levels = math.log(self._failed_fraction) + np.arange(-6, 7, 1.5)
        levels = levels if self._has_only_counts else np.arange(-40, 8, 1.0)
        axes = [levels if unknown.is_level else np.array([0.1, 0.3, 0.5, 0.7, 0.9]) for unknown in self._unknowns]
        if self._fits_p:
            axes.append(np.array([0.1, 0.5]))
        for index, value in fixed.items():
            axes[index] = np.array([value])
        grid = np.array(list(product(*axes))).T
        return grid[:, int(self._log_likelihoods(grid).argmax())]

    def _local_maximum(self, start: Floats, narrowed: Mapping[int, tuple[float, float]] | None = None) -> Floats:
        """Return the point that L-BFGS-B reaches from `start`, within the coordinates' own or `narrowed` bounds."""
        from scipy.optimize import minimize

        failures = self._counts[self._is_failure].sum()

        def cost_and_gradient(point: Floats) -> tuple[float, Floats]:
            return -self.log_likelihood(point) / failures, -self._score(point) / failures

        bounds, options = list(zip(self._low, self._high, strict=True)), {"ftol": 1e-15, "gtol": 1e-9}
        for index, limits in (narrowed or {}).items():
            bounds[index] = limits
        result = minimize(cost_and_gradient, start, jac=True, bounds=bounds, method="L-BFGS-B", options=options)
        return np.array(result.x)

    def _fisher_scoring(self, point: Floats) -> Floats | None:
        """Refine the coordinates that are not at a bound by Fisher scoring, or by Newton's method for other records.

        Fisher scoring is used if there are only counts by age. Return None if the search diverges, does not converge,
        or ends where the information matrix is nearly singular.
        """
        is_free = ~self._is_bounded | ((self._low < point) & (point < self._high))
        if not is_free.any():
            return point
        for _ in range(_MAX_ITERATIONS):
            score, information = self._score_and_information(point)
            if not self._has_only_counts:
                information = self._observed_information(point)
            information = information[np.ix_(is_free, is_free)]
            step = np.zeros(len(point))
            step[is_free] = np.linalg.lstsq(information, score[is_free], rcond=None)[0]
            step /= max(1.0, np.abs(step).max())
            # Near the maximum, rounding hides gains in the log likelihood although the score is still accurate.
            # A tiny loss is therefore accepted. The comparison is negated so that a NaN also halves the step.
            acceptable = self.log_likelihood(point) * (1 + 1e-14)
            while np.abs(step).max() > _TOLERANCE and not self.log_likelihood(self._clip(point + step)) >= acceptable:
                step /= 2
            previous, point = point, self._clip(point + step)
            if np.abs(point - previous).max() <= _TOLERANCE:
                has_diverged = (~self._is_bounded & ((point == self._low) | (point == self._high))).any()
                minimum = _MIN_EXPECTED_INFORMATION if self._has_only_counts else _MIN_OBSERVED_INFORMATION
                return None if has_diverged or np.linalg.eigvalsh(information)[0] < minimum else point
        return None


class _SearchFromManyStarts(_LikelihoodSearch):
    """This class finds the greatest of several maxima, which can lie at the end of a long ridge.

    L-BFGS-B starts from the best point in each slice of a coarse grid, and Newton's method refines the best result.
    """

    def find_maximum(self) -> Floats | None:
        """Return the point of maximum likelihood, or None if no unique maximum is found."""
        maxima = [self._at_end_of_ridge(self._local_maximum(start)) for start in self._starts({})]
        log_likelihoods = self._log_likelihoods(np.array(maxima).T)
        best = self._refined(maxima[int(np.nanargmax(log_likelihoods))])
        if best is None:
            return None
        is_tied = log_likelihoods > self.log_likelihood(best) - _TIED_LOG_LIKELIHOOD
        distances = np.abs(np.array(maxima)[is_tied] - best) / _magnitudes(best)
        return None if (distances > _DISTINCT_DISTANCE).any() else best

    def maximum_within(self, index: int, low: float, high: float) -> float:
        """Return the greatest log likelihood with one coordinate confined to a range."""
        starts = self._starts({index: np.linspace(low, high, 3).tolist()})
        return max(self.log_likelihood(self._local_maximum(start, {index: (low, high)})) for start in starts)

    def _log_probabilities(self, points: Floats) -> Floats:
        """Return the log probability of each row as [point, row]. On the plateau, a failure's hazard can underflow."""
        at_ages = self._compiled.log_hazards(points[: len(self._unknowns)], self._terms)
        log_hazards = np.where(self._ages > 0, at_ages, _LOG_OF_ZERO)
        if self._is_test.any():
            p_hazards = points[-1, :, None] * self._failed_fraction if self._fits_p else self._known_p_hazard
            with_p = np.logaddexp(log_hazards, np.log(np.maximum(p_hazards, 1e-300)))
            log_hazards = np.where(self._is_test, with_p, log_hazards)
        return np.where(self._is_failure, log_failure_probability(log_hazards), -np.exp(log_hazards))

    def _log_likelihoods(self, points: Floats) -> Floats:
        return np.array(np.einsum("ij,j", self._log_probabilities(points), self._counts))

    def _score(self, point: Floats) -> Floats:
        ahead, behind = (self._clip(point + sign * _GRADIENT_STEP * np.eye(len(point))).T for sign in (1, -1))
        at_ahead, at_behind = np.split(self._log_probabilities(np.hstack([ahead, behind])), 2)
        return np.array(np.einsum("ij,j", at_ahead - at_behind, self._counts) / (ahead - behind).diagonal())

    def _starts(self, replaced: Mapping[int, Sequence[float]]) -> list[Floats]:
        """Return the best points of the slices of a grid. `replaced` gives other values for some coordinates."""
        levels = [*np.arange(min(math.log(self._failed_fraction), 0.0) - 6, 1.5, 0.7).tolist(), *_HIGH_LEVELS]
        axes: list[Sequence[float]] = []
        for unknown in self._unknowns:
            axes.append(_BOUNDED_LEVELS if unknown.is_bounded else levels if unknown.is_level else _POSITIONS)
        if self._fits_p:
            axes.append((0.1, 0.5))
        grid = np.array(list(product(*(replaced.get(index, axis) for index, axis in enumerate(axes)))))
        chunks = np.array_split(grid, 1 + len(grid) * len(self._counts) // 200_000)
        ranked = grid[np.argsort(-np.concatenate([self._log_likelihoods(chunk.T) for chunk in chunks]), kind="stable")]
        # The level of all units together has one maximum, so its slices would only repeat the others.
        first_sliced = int(self._compiled.life_model.needs_plateau)
        ranks = {rank for values in ranked.T[first_sliced:] for rank in np.unique(values, return_index=True)[1]}
        return list(ranked[sorted(ranks)])

    def _at_end_of_ridge(self, point: Floats) -> Floats:
        """Return the point with a bounded level moved to its end, if the likelihood is as great there."""
        is_bounded_level = self._low == _MIN_BOUNDED_LEVEL
        moved = np.where(is_bounded_level, self._low, point)
        return moved if self.log_likelihood(moved) > self.log_likelihood(point) - _TIED_LOG_LIKELIHOOD else point

    def _refined(self, point: Floats) -> Floats | None:
        """Return the maximum that Newton's method reaches, or None if it diverges or some direction is flat there."""
        for _ in range(_MAX_ITERATIONS):
            is_at_limit = (point == self._low) | (point == self._high)
            is_free = ~(self._is_bounded & (point == self._low))
            if (is_at_limit & is_free).any():
                return None
            if not is_free.any():
                return point
            score, information = self._score(point), self._observed_information(point)[np.ix_(is_free, is_free)]
            step, height = np.zeros(len(point)), self.log_likelihood(point)
            step[is_free] = np.linalg.lstsq(information, score[is_free], rcond=None)[0]
            step /= max(1.0, np.abs(step).max())
            while score @ step > _NEGLIGIBLE_GAIN and not self.log_likelihood(self._clip(point + step)) > height:
                step /= 2
            if not score @ step > _NEGLIGIBLE_GAIN:
                sizes = _magnitudes(point)[is_free]
                is_flat = np.linalg.eigvalsh(information * np.outer(sizes, sizes))[0] < _MIN_OBSERVED_INFORMATION
                return None if is_flat else point
            point = self._at_end_of_ridge(self._clip(point + step))
        return None


def _magnitudes(point: Floats) -> Floats:
    """Return the size against which a change in each coordinate is judged. A high level is known only relatively."""
    return np.maximum(point, 1.0)
