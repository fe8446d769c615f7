"""Checks that each fitted life or running distribution fits the records that observe it directly.

The observed failures are compared with the expected ones by band of age, by temperature, by source and by each other
factor. A stated acceleration that proves to be pessimistic is no reason for a caveat. So, with a stated acceleration,
only cooler storage is tested against warmer, and every other comparison stays within one temperature.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relspec.assessment.context import Context
from relspec.assessment.fitted_hazards import Excess, FittedHazards
from relspec.assessment.phrases import hint_for_factor, observed_and_expected, p_equals
from relspec.circuit.array_types import Flags
from relspec.diagnostics import Diagnostic, listing, warning
from relspec.life_models import FITTED_LIFE_MODELS, LEVELLING_LIFE_MODELS
from relspec.model.ages_asked import asks_about_warmer_storage
from relspec.model.evidence.common_form import Evidence, with_and_without_discounted
from relspec.model.evidence.life_data import TimedRecord, direct_life_data
from relspec.plan.factors import NO_LEVEL, Factor, column_factors, label_factors, labelled_factor
from relspec.plan.steps import LifeStep
from relspec.quantities import digits
from relspec.quantities.temperatures import celsius
from relspec.quantities.times import in_readable_unit

# The significance levels, for all comparisons of one distribution together.
_LEVEL, _LEVEL_AGAINST_POSTERIOR = 0.01, 0.005
# The bands end where these shares of the expected failures have accumulated.
_BAND_SHARES = (0.002, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)
# Failures level off if hardly any occur in a last band that begins at one of these shares, and should have this many.
_LATE_SHARES, _MISSING_FAILURES = (0.5, 0.7, 0.9), 2.0


class _Comparison(NamedTuple):
    """One group of rows that was compared with others, in `directions` directions."""

    name: str
    excess: Excess
    rows: Flags
    hint: str
    directions: int = 2

    @property
    def p_value(self) -> float:
        return self.excess.p_if_worse if self.directions == 1 else min(self.excess.p_if_worse, self.excess.p_if_better)


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `tests-differ` for a misfit among a design's records, and `evidence-conflict` if others outweigh them."""
    plan = context.engine.plan
    for step in (*plan.lives, *plan.runs):
        life_model = context.engine.joint.links[step.link].life_model
        timed = direct_life_data(context.model, step.design, not life_model.ages) if life_model.fitted else []
        found: dict[str, Diagnostic] = {}
        for records in with_and_without_discounted([each.record for each in timed]):
            if any(record.counted_failures for record in records):
                kept = timed if len(records) == len(timed) else [each for each in timed if each.record.weight == 1]
                for problem in _Fit(context, step, kept).warnings():
                    found.setdefault(problem.code, problem)
        yield from found.values()


class _Fit:
    """The comparisons of one distribution with one set of its records."""

    def __init__(self, context: Context, step: LifeStep, timed: Sequence[TimedRecord]) -> None:
        self._context, self._design, self._records = context, step.design, [each.record for each in timed]
        self._life_model = life_model = context.engine.joint.links[step.link].life_model
        self._key = "life" if life_model.ages else "running"
        self._rows = FittedHazards(context.engine, step.link, timed)
        service = context.model.settings.stored_at or 0.0
        self._temperatures = sorted(np.unique(self._rows.stored_at).tolist(), key=lambda kelvin: kelvin or service)
        self._is_one_sided = not life_model.fits_acceleration and not asks_about_warmer_storage(context.model)

    def warnings(self) -> Iterator[Diagnostic]:
        comparisons = [*self._by_band(), *self._by_temperature(), *self._by_factor()]
        if comparisons:
            smallest = min(each.p_value for each in comparisons)
            # A group that did worse and the rest, which did better, make one comparison. The worse one is named.
            worst = max(
                (each for each in comparisons if each.p_value <= 1.1 * smallest),
                key=lambda each: each.excess.observed / max(each.excess.expected, 1e-300),
            )
            p_value = smallest * sum(each.directions for each in comparisons)
            if p_value < _LEVEL:
                subject = (
                    f"the records of `{self._design}` do not fit its `{self._life_model.name}` {self._key} distribution"
                )
                yield self._warning(subject, worst, p_value, is_conflict=False)
        yield from self._against_posterior()

    def _warning(self, subject: str, comparison: _Comparison, p_value: float, is_conflict: bool) -> Diagnostic:
        rows = self._rows
        most_failures = np.where(comparison.rows, 1 + rows.count * rows.has_failed, 0).argmax()
        message = (
            f"{subject}: {comparison.name} had {observed_and_expected(*comparison.excess[:2])} ({p_equals(p_value)})"
        )
        code = "evidence-conflict" if is_conflict else "tests-differ"
        return warning(code, self._records[rows.record[most_failures]].where, message, comparison.hint, [self._design])

    def _at(self, kelvin: float) -> str:
        """Return a phrase for a temperature, with a leading space, if the records have more than one."""
        shown = kelvin or self._context.model.settings.stored_at
        return f" at {celsius(shown)}" if shown and len(self._temperatures) > 1 else ""

    def _by_band(self) -> Iterator[_Comparison]:
        """Compare the time before each of several ages with the time after it, and the middle with both ends."""
        rows = self._rows
        for kelvin in self._temperatures:
            among = (rows.stored_at == kelvin) & ~rows.is_exposure
            cuts = rows.band_ends(among, _BAND_SHARES)
            bands = [((0.0, 0.0), cut) for cut in cuts] + [(cut, (math.inf, math.inf)) for cut in cuts]
            if len(cuts) > 3:
                bands += [(cuts[1], cuts[-2])]
            hint = self._hint_for_shape(self._levels_off(among))
            for (start, low), (end, high) in bands:
                if excess := rows.compare_band(low, high, among):
                    limits = [f"after {self._time_in_words(start)}"] if start else []
                    if end < math.inf:
                        limits.append(f"up to {self._time_in_words(end)}")
                    name = f"the units at risk{self._at(kelvin)} {' and '.join(limits)}"
                    in_band = among & (rows.at_end > low) & (rows.at_start < high)
                    yield _Comparison(name, excess, in_band, hint, len(limits))

    def _time_in_words(self, time: float) -> str:
        """Return the end of a band to three digits. A run time is shown in a unit that suits its size."""
        amount, unit = time, self._context.time_unit
        if not self._life_model.ages:
            amount, unit = in_readable_unit(time, unit)
        return digits.duration(float(f"{amount:.3g}"), unit)

    def _levels_off(self, among: Flags) -> bool:
        """Return whether the oldest units had fewer than a third of the failures that the fit expects."""
        rows = self._rows
        late = (rows.compare_band(low, math.inf, among) for _, low in rows.band_ends(among, _LATE_SHARES))
        return any(each and each.expected > max(3 * each.observed, _MISSING_FAILURES) for each in late)

    def _hint_for_shape(self, levels_off: bool) -> str:
        separate = "if the units have two different failure modes, give each mode its own component"
        if self._rows.is_exposure.any():
            return (
                f"the failure rate is not constant; remove the `exposure` records, and use `{self._key} = "
                f"{FITTED_LIFE_MODELS[1]}`"
            )
        is_bare = not (self._life_model.given.keys() | self._life_model.varied.keys()) & {
            name for name, parameter in self._life_model.parameters.items() if parameter.fitted
        }
        if levels_off and not self._life_model.levels_off:
            return (
                f"the failures level off; if only some weak units can fail, use `{self._key} = "
                f"{LEVELLING_LIFE_MODELS[0]}`; {separate}"
            )
        names = [name for name in FITTED_LIFE_MODELS[1:] if name not in LEVELLING_LIFE_MODELS]
        others = [f"{self._key} = {name}" for name in names if name != self._life_model.name or not is_bare]
        return f"fit another distribution, such as {listing(others, 'or')}; {separate}"

    def _by_temperature(self) -> Iterator[_Comparison]:
        rows, is_fitted = self._rows, self._life_model.fits_acceleration
        everything = np.ones(len(rows.count), np.bool_)
        hint = "the stated acceleration does not fit the records; estimate it, with `acceleration = arrhenius`"
        if is_fitted:
            hint = (
                "the acceleration does not fit the records; remove the hottest records, in which units may "
                "have a different failure mode"
            )
        for index, kelvin in enumerate(self._temperatures if is_fitted else self._temperatures[:-1]):
            group = np.isin(rows.stored_at, [kelvin] if is_fitted else self._temperatures[: index + 1])
            if excess := rows.compare_rows(group, everything):
                name = f"the units kept{self._at(kelvin)}{' or cooler' if index and not is_fitted else ''}"
                yield _Comparison(name, excess, group, hint, 1 if self._is_one_sided else 2)

    def _by_factor(self) -> Iterator[_Comparison]:
        rows, records = self._rows, self._records
        units = np.array([each.units or 1 for each in records], float)
        strata = [
            np.isin(rows.stored_at, [kelvin] if self._is_one_sided else self._temperatures)
            for kelvin in self._temperatures
        ]
        for factor in (*_sources(records), *label_factors(records), *column_factors(self._context.model, records)):
            has_level = (factor.levels != NO_LEVEL)[rows.record]
            for group in factor.groups(units):
                for stratum in strata if self._is_one_sided else strata[:1]:
                    name, members, among = group.name, group.members[rows.record], has_level & stratum
                    excess = rows.compare_rows(members, among)
                    if excess and excess.p_if_better < min(excess.p_if_worse, _LEVEL):
                        # A warning must point to the records that did worse.
                        name, members = f"the records other than {name}", ~members
                        excess = rows.compare_rows(members, among)
                    if excess:
                        yield _Comparison(name, excess, members & among, hint_for_factor(factor))

    def _against_posterior(self) -> Iterator[Diagnostic]:
        """Yield a warning if the records of one temperature had far more failures than all the evidence predicts."""
        rows, service = self._rows, self._context.model.settings.stored_at or 0.0
        tested = [kelvin for kelvin in self._temperatures if not self._is_one_sided or kelvin <= service]
        hint = (
            "other evidence or a stated distribution outweighs these records; widen that distribution, "
            "or lower the `weight` of the other tests if their units or conditions differ"
        )
        if self._life_model.acceleration and len(self._temperatures) > 1 and not self._life_model.fits_acceleration:
            hint = "the accelerated records outweigh these; estimate the acceleration, with `acceleration = arrhenius`"
        for kelvin in tested:
            among = rows.stored_at == kelvin
            excess = rows.compare_with_posterior(among)
            if excess.observed and excess.p_if_worse * len(tested) < _LEVEL_AGAINST_POSTERIOR:
                subject = f"`{self._design}` failed far more often than the evidence as a whole predicts"
                comparison = _Comparison(f"its own records{self._at(kelvin)}", excess, among, hint)
                yield self._warning(subject, comparison, excess.p_if_worse * len(tested), is_conflict=True)


def _sources(records: Sequence[Evidence]) -> list[Factor]:
    """Return the records' sources as a factor. A source is a title, or else a file, or one untitled exposure.

    If some sources contain only failures and others only survivors, they are taken to be one population that was
    written down by outcome.
    """
    names = [record.labels.title or _default_source(record) for record in records]
    with_failures = {name for name, each in zip(names, records, strict=True) if each.failures or each.exposure}
    with_survivors = {
        name for name, each in zip(names, records, strict=True) if each.units > each.failures or each.exposure
    }
    by_outcome = with_failures ^ with_survivors
    if with_failures - with_survivors and with_survivors - with_failures:
        first = next(name for name in names if name in by_outcome)
        names = [first if name in by_outcome else name for name in names]
    return labelled_factor("source", names)


def _default_source(record: Evidence) -> str:
    if record.exposure:
        return f"exposure in line {record.where.place().line}"
    return os.path.basename(record.where.file)
