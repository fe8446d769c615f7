"""Builds the links of a model.

A *link* multiplies the p of one or more designs by a further probability. It comes from a life model, a running life
model, a stated distribution or a set of measurements. `anchors.py` completes the links of fitted life models.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from relspec.compiler.anchors import oldest_recorded_conditions
from relspec.life_models.measured_margin import MeasuredMargin
from relspec.model.analyses.with_limits import measurements_with_loads
from relspec.model.model import Model
from relspec.plan.joint import Link
from relspec.quantities.conditions import Condition


def compile_links(model: Model) -> tuple[Link, ...]:
    """Return all the links of a model. The life models for ageing do not have their anchors yet."""
    return (
        *_ageing_links(model),
        *_measurement_links(model),
        *_distribution_and_running_links(model),
        *_share_links(model),
    )


def _share_links(model: Model) -> Iterator[Link]:
    """Yield a link for the share of each uncertain common cause. Their inputs follow those of the designs."""
    for index, cause in enumerate(model.uncertain_causes.values(), start=len(model.designs)):
        yield Link(cause.life_model, (index,), cause.span, {}, True, None)


def _ageing_links(model: Model) -> Iterable[Link]:
    """Return a link for each `life`. Designs that name the same analysis with the same acceleration share one."""
    links: dict[tuple[str, object], Link] = {}
    for index, (name, design) in enumerate(model.designs.items()):
        if design.life is None:
            continue
        life_model, span, named = design.life
        owner = named[life_model.name].name if life_model.is_analysis else name
        key = owner, life_model.acceleration
        link = links.get(key, Link(life_model, (), span, named, True, None))
        ages = [
            condition.age if life_model.fits_acceleration else life_model.equivalent_age(condition)
            for condition in oldest_recorded_conditions(model, name)
        ]
        links[key] = link._replace(designs=(*link.designs, index), oldest=max([link.oldest or 0.0, *ages]) or None)
    return links.values()


def _distribution_and_running_links(model: Model) -> Iterator[Link]:
    """Yield a link for each stated distribution and each running life model, which is anchored at its duration."""
    longest_run: dict[str, float] = {}
    tested_runs = {(test.node, model.run_time(test)) for test in model.tests if test.node in model.longest_run}
    for node, run_time in tested_runs:
        for name in model.designs_below(node):
            if running := model.designs[name].running:
                time = running.life_model.time_at(Condition(run_time=run_time))
                longest_run[name] = max(longest_run.get(name, 0.0), time)
    for index, (name, design) in enumerate(model.designs.items()):
        if design.distribution:
            yield Link(design.distribution.life_model, (index,), design.distribution.span, {}, True, None)
        if design.running:
            _, lifetimes, _ = model.life_data(name, of_running=True)
            times = [longest_run.get(name, 0.0), *(lifetime.age for lifetime in lifetimes)]
            yield Link(design.running.life_model, (index,), design.running.span, {}, True, max(times) or None)


def _measurement_links(model: Model) -> Iterator[Link]:
    """Yield a link for each design that has measurements."""
    for index, design in enumerate(model.designs.values()):
        if design.measurements:
            specs = measurements_with_loads(model, design.measurements)
            life_model = MeasuredMargin({"margin": None, "is_estimated": any(spec.is_estimated for spec in specs)})
            yield Link(life_model, (index,), specs[0].span, {}, True, None, design.measurements)
