"""Computes what a report shows of each fitted life or running distribution: its plots and its B-lives.

The points of every plot come from the records that observe the distribution directly, and allow for late entry.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relspec.assessment.result import Assessment
from relspec.circuit.array_types import Floats
from relspec.methods.product_limit import Units, product_limit
from relspec.model.evidence.common_form import Observed
from relspec.model.evidence.life_data import TimedRecord, direct_life_data
from relspec.plan.joint import Link
from relspec.plan.steps import LifeStep
from relspec.quantities.figures import Curve
from relspec.quantities.temperatures import SERVICE_TEMPERATURE, Acceleration
from relspec.runtime.engine import Engine
from relspec.runtime.life.curves import b10_life, life_curve, time_scale
from relspec.runtime.life.fits import LifeFit
from relspec.runtime.life.percentiles import LifePercentiles, life_percentiles

# Besides the service temperature: the most temperatures with a survival plot, and with a line on probability paper.
_MOST_TEMPERATURES, _MOST_LINES = 6, 5
_AGES_OF_A_LINE = 49
_B_LIFE_PERCENTS = (1, 10, 50)
# Beside other temperatures, the line of the service temperature is drawn at least up to this fraction failed.
_LEAST_SHOWN_IN_SERVICE = 0.001


class Points(NamedTuple):
    """The estimate of the fraction failed that assumes no distribution, at each of its steps."""

    ages: Floats
    before: Floats
    after: Floats
    # Whether every failure has an exact age, so that this is the Kaplan–Meier estimate and not that of Turnbull.
    is_exact: bool
    # The ages before which no unit was under observation. At each, the estimate starts from the fitted distribution.
    late_starts: Sequence[float]


class SurvivalPlot(NamedTuple):
    """A life or running distribution at one temperature, and the design's own records at that temperature."""

    stored_at: float
    curve: Curve
    units: Sequence[Units]
    points: Points


class ArrheniusPlot(NamedTuple):
    """The age at which a tenth of the units have failed, at each of some temperatures, with its bounds."""

    kelvins: Floats
    low: Floats
    median: Floats
    high: Floats
    # By storage temperature.
    units: Mapping[float, Sequence[Units]]


class PaperSeries(NamedTuple):
    """The posterior of the fraction failed at one temperature, and the points of the records at that temperature."""

    stored_at: float
    low: Floats
    median: Floats
    high: Floats
    points: Points


class ProbabilityPlot(NamedTuple):
    """A distribution against a logarithmic age. The first series is that of the service temperature."""

    ages: Floats
    series: Sequence[PaperSeries]
    # The greatest age, or time run, that the model asks about. It is 0 if there is none.
    asked: float
    # If the records have too many temperatures to show separately: the acceleration that gave their equivalent ages.
    converted_by: Acceleration | None


class LifePlots(NamedTuple):
    """The plots of one fitted distribution."""

    step: LifeStep
    by_temperature: Sequence[SurvivalPlot]
    arrhenius: ArrheniusPlot | None
    paper: ProbabilityPlot
    # As in `BLives`.
    data_end: float | None


class BLife(NamedTuple):
    """The age by which some percent of the units have failed. It is infinite if that many never fail."""

    percent: int
    median: float
    lower: float


class BLives(NamedTuple):
    """The B-lives of one fitted distribution, at the service temperature."""

    step: LifeStep
    lives: Sequence[BLife]
    # The least equivalent age at which any unit was under observation. It is above 0 only with late entry.
    data_start: float
    # The greatest equivalent age on record, at the posterior median of a fitted acceleration. None if there is none.
    data_end: float | None
    has_weak_data: bool


def life_plot_data(assessment: Assessment, engine: Engine, most_plots: int) -> tuple[list[LifePlots], list[BLives]]:
    """Return the plots of the first fitted distributions, and the B-lives of all of them."""
    fits = _fits_to_show(assessment)
    posteriors = life_percentiles(engine, [step.link for step, _ in fits])
    plots: list[LifePlots] = []
    b_lives = []
    for step, fit in fits:
        link, posterior = engine.joint.links[step.link], posteriors[step.link]
        acceleration = fit.acceleration(link.life_model) if link.life_model.ages else None
        data_end = link.last_data_age
        if acceleration and step.temperatures:
            data_end = max(age * acceleration.factor(kelvin) for kelvin, age in step.temperatures.items())
        medians, bounds = posterior.b_lives([percent / 100 for percent in _B_LIFE_PERCENTS]).tolist()
        lives = list(map(BLife, _B_LIFE_PERCENTS, medians, bounds))
        units = _units_by_temperature(direct_life_data(assessment.model, step.design, not link.life_model.ages))
        in_service = _in_equivalent_age(units, acceleration) if acceleration else units.get(SERVICE_TEMPERATURE, ())
        data_start = min((each.entered for each in in_service), default=0.0)
        b_lives.append(BLives(step, lives, data_start, data_end, fit.weakness is not None))
        if len(plots) < most_plots:
            paper = _probability_plot(engine, step, posterior, units, acceleration, data_end)
            survival_plots = _survival_plots(engine, step, posterior, units)
            plots.append(LifePlots(step, survival_plots, _arrhenius_plot(engine, step, units), paper, data_end))
    return plots, b_lives


def _fits_to_show(assessment: Assessment) -> list[tuple[LifeStep, LifeFit]]:
    """Return the fits that have a default prior, or that have records of their own to be compared with."""
    shown = []
    for steps, fits in ((assessment.plan.lives, assessment.life_fits), (assessment.plan.runs, assessment.running_fits)):
        for step in steps:
            life_model, fit = assessment.joint.links[step.link].life_model, fits.get(step.design)
            if fit and (life_model.on_default_prior or step.own_intervals(with_exposures=False)):
                shown.append((step, fit))
    return shown


def _units_by_temperature(records: Iterable[TimedRecord]) -> dict[float, list[Units]]:
    """Return the failed and the unfailed units of some records. Exposures are left out, because they have no ages."""
    found: dict[float, list[Units]] = {}
    for record, time, stored_at in records:
        if record.observed is Observed.EXPOSURE:
            continue
        failures = record.counted_failures
        failed = Units(record.entered, max(record.working_until, record.entered), time, record.weight * failures)
        unfailed = Units(record.entered, time, math.inf, record.weight * (record.units - failures))
        for units in (failed, unfailed):
            if units.weight > 0:
                found.setdefault(stored_at, []).append(units)
    return found


def _points(units: Sequence[Units], posterior: LifePercentiles, stored_at: float) -> Points:
    """Return the Kaplan–Meier or Turnbull estimate from the units of one temperature."""
    spans = list(product_limit(units))
    late_starts = [span.start for span in spans if span.start]
    _, medians, _ = posterior.fractions_failed(np.array(late_starts), stored_at) if late_starts else ((), (), ())
    failed_by_start = {0.0: 0.0, **dict(zip(late_starts, medians, strict=True))}
    columns = [np.empty((3, 0))]
    for start, ages, before, after in spans:
        unseen = failed_by_start[start]
        columns.append(np.array([ages, unseen + (1 - unseen) * before, unseen + (1 - unseen) * after]))
    ages, before, after = np.hstack(columns)
    is_exact = all(each.since == each.until for each in units if each.has_failed)
    return Points(ages, before, after, is_exact, late_starts)


def _survival_plots(
    engine: Engine, step: LifeStep, posterior: LifePercentiles, units: Mapping[float, Sequence[Units]]
) -> list[SurvivalPlot]:
    """Return the survival plot at the service temperature, and at the highest of the others on record."""
    link, plots = engine.joint.links[step.link], []
    for stored_at in (SERVICE_TEMPERATURE, *sorted(units.keys() - {SERVICE_TEMPERATURE})[-_MOST_TEMPERATURES:]):
        curve = life_curve(engine.at(stored_at), step.link, _horizon(link, step, stored_at, engine.settings.at))
        own = units.get(stored_at, ())
        plots.append(SurvivalPlot(stored_at, curve, own, _points(own, posterior, stored_at)))
    return plots


def _horizon(link: Link, step: LifeStep, stored_at: float, model_age: float) -> float:
    """Return the greatest age, or time run, that the survival plot of a distribution shows."""
    if link.life_model.duration:
        return 1.3 * max(link.life_model.duration, link.oldest or 0.0)
    return 1.3 * (step.temperatures[stored_at] if stored_at else max(time_scale(link), model_age))


def _arrhenius_plot(engine: Engine, step: LifeStep, units: Mapping[float, Sequence[Units]]) -> ArrheniusPlot | None:
    """Return the Arrhenius plot, or None if there is no record at another temperature."""
    life_model = engine.joint.links[step.link].life_model
    acceleration = life_model.acceleration
    # If S levels off, a tenth of the units may never fail, and there is then no B10 life to plot.
    if not acceleration or life_model.levels_off or not step.temperatures.keys() - {SERVICE_TEMPERATURE}:
        return None
    on_record = [acceleration.usual, *(each or acceleration.usual for each in step.temperatures)]
    kelvins = np.linspace(min(on_record), max(on_record), 7)
    low, median, high = b10_life(engine, step.link, kelvins)
    return ArrheniusPlot(kelvins, low, median, high, units)


def _probability_plot(
    engine: Engine,
    step: LifeStep,
    posterior: LifePercentiles,
    units: Mapping[float, Sequence[Units]],
    acceleration: Acceleration | None,
    data_end: float | None,
) -> ProbabilityPlot:
    """Return the plot with a series for the service temperature, and for each other one at which units failed.

    Separate series show whether the acceleration fits. Equivalent ages would hide that, so they are used only if there
    are too many temperatures.
    """
    link, converted_by = engine.joint.links[step.link], None
    others = sorted(kelvin for kelvin, own in units.items() if kelvin and any(each.has_failed for each in own))
    if acceleration and len(others) > _MOST_LINES:
        units, others, converted_by = {SERVICE_TEMPERATURE: _in_equivalent_age(units, acceleration)}, [], acceleration
    points = {kelvin: _points(units.get(kelvin, ()), posterior, kelvin) for kelvin in (SERVICE_TEMPERATURE, *others)}
    # With a fitted acceleration, `oldest_asked` is only a generous limit.
    asked = engine.settings.at if link.life_model.fits_acceleration and link.life_model.ages else step.oldest_asked
    in_view = [age for each in points.values() for age in each.ages.tolist()]
    # The line of the service temperature must come into view, however great the acceleration is.
    service_end = posterior.b_lives([_LEAST_SHOWN_IN_SERVICE])[0, 0] if others else data_end
    in_view += [age for age in (asked, service_end) if age and age < math.inf]
    in_view = in_view or [time_scale(link)]
    last = 2 * max(in_view)
    ages = np.geomspace(min(min(in_view) / 2, last / 20), last, _AGES_OF_A_LINE)
    series = []
    for kelvin, own_points in points.items():
        low, median, high = posterior.fractions_failed(ages, kelvin)
        series.append(PaperSeries(kelvin, low, median, high, own_points))
    return ProbabilityPlot(ages, series, asked, converted_by)


def _in_equivalent_age(units: Mapping[float, Sequence[Units]], acceleration: Acceleration) -> list[Units]:
    """Return the units of all temperatures, with their ages converted to the service temperature."""
    converted = []
    for kelvin, own in units.items():
        factor = acceleration.factor(kelvin)
        converted += [
            Units(each.entered * factor, each.since * factor, each.until * factor, each.weight) for each in own
        ]
    return converted
