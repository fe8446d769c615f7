"""This module compiles a step for each life model of ageing or of running, with the records of its own design."""

from __future__ import annotations

from relspec.compiler.planner import Planner
from relspec.model.evidence.records import Test
from relspec.model.model import Model
from relspec.plan.censored_intervals import CensoredInterval, of_records, pooled
from relspec.plan.posterior import LifeCounts
from relspec.plan.steps import LifeStep
from relspec.quantities.conditions import NEW, Condition
from relspec.quantities.temperatures import SERVICE_TEMPERATURE
from relspec.quantities.times import WHOLE_USE


def life_steps(planner: Planner) -> tuple[LifeStep, ...]:
    """Return a step for each design that ages, unless its life model has no records to be fitted to."""
    model, joint = planner.model, planner.joint
    if not joint.ageing_link_of:
        return ()
    oldest_asked = _oldest_ages_asked(planner)
    tested_new = model.designs_below_any({test.node for test in model.tests if not test.age})
    tested_in_assemblies = model.designs_below_any(
        {test.node for test in model.tests if test.age and test.trials and not model.nodes[test.node].design}
    )
    steps = []
    for design, link in sorted(joint.ageing_link_of.items()):
        name = joint.circuit.inputs[design]
        if name in model.unrecorded_lives:
            continue
        tests = [test for test in model.tests_of(name) if model.run_time(test) == WHOLE_USE]
        steps.append(
            LifeStep(
                design=name,
                link=link,
                inspections=LifeCounts.of_inspections(model.inspections_of(name)),
                tests=LifeCounts.of_tests(tests),
                inspected_intervals=planner.intervals.get(link, ()),
                tested_intervals=_intervals_at_other_temperatures(tests),
                oldest_asked=oldest_asked.get(name, model.settings.at),
                is_tested_new=name in tested_new,
                is_tested_in_assemblies=name in tested_in_assemblies,
                temperatures=model.oldest_by_storage.get(name, {}),
                intervals_of_units=_intervals_without_exposures(model, name, of_running=False),
            )
        )
    return tuple(steps)


def running_steps(planner: Planner) -> tuple[LifeStep, ...]:
    """Return a step for each design that has a running life model, with run times in place of ages.

    If the design also ages, only tests of new units are used, because ageing may have caused the other failures.
    """
    model, joint = planner.model, planner.joint
    if not joint.running_link_of:
        return ()
    tested_in_assemblies = model.designs_below_any(
        {test.node for test in model.tests if test.trials and not model.nodes[test.node].design}
    )
    steps = []
    for design, link in joint.running_link_of.items():
        name, life_model = joint.circuit.inputs[design], joint.links[link].life_model
        runs = []
        for test in model.tests_of(name):
            if not (test.age and design in joint.ageing_link_of):
                time_run = life_model.time_at(Condition(run_time=model.run_time(test)))
                runs.append(test._replace(age=time_run, stored_at=SERVICE_TEMPERATURE))
        steps.append(
            LifeStep(
                design=name,
                link=link,
                inspections=LifeCounts(),
                tests=LifeCounts.of_tests(runs),
                inspected_intervals=planner.intervals.get(link, ()),
                tested_intervals=(),
                oldest_asked=life_model.time_at(NEW),
                is_tested_new=False,
                is_tested_in_assemblies=name in tested_in_assemblies,
                temperatures={},
                intervals_of_units=_intervals_without_exposures(model, name, of_running=True),
            )
        )
    return tuple(steps)


def _oldest_ages_asked(planner: Planner) -> dict[str, float]:
    """Return the greatest equivalent age at which requirements and analyses ask about each design that ages.

    The age is never less than the model's own `at`. A design that they do not ask about is left out.
    """
    model = planner.model
    asked = [(each.target, each.condition) for each in model.requirements if each.target in model.nodes]
    asked += [(each.target, each.condition) for each in model.analyses.values() if "at" in each.given]
    oldest: dict[str, float] = {}
    for node, condition in asked:
        for name, link in planner.joint.links_under(planner.reference(node)).items():
            oldest[name] = max(oldest.get(name, model.settings.at), link.life_model.equivalent_age(condition))
    return oldest


def _intervals_at_other_temperatures(tests: list[Test]) -> tuple[CensoredInterval, ...]:
    """Return the intervals of the tested units that were not stored at the service temperature."""
    intervals = []
    for kelvin in {test.stored_at for test in tests} - {SERVICE_TEMPERATURE}:
        intervals += LifeCounts.of_tests(tests, kelvin).as_intervals(kelvin)
    return pooled(intervals)


def _intervals_without_exposures(model: Model, design: str, of_running: bool) -> tuple[CensoredInterval, ...]:
    """Return the intervals of a design's lifetimes, and of its inspections at other temperatures."""
    inspections, lifetimes, _ = model.life_data(design, of_running)
    return of_records(inspections, lifetimes, ())
