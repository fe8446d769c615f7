"""What the report must say of the life laws: their fits, their limits, and their plots."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relspec.analyses.presentation import Band, Beyond, Chart, Dots, Line, Mark
from relspec.analyses.steps import outside_range
from relspec.compiler.plan import Planner
from relspec.diagnostics import Diagnostic, Span, warning
from relspec.methods.drift import DriftLife
from relspec.methods.estimates import clopper_pearson
from relspec.methods.life import KnownLife, Law
from relspec.methods.life_fitting import FittedLife
from relspec.quantities import Chance, digits
from relspec.runtime.engine import Engine

_CURVE_DRAWS = 8192
_CURVE_AGES = 41


class AgedDesign(NamedTuple):
    law: Law
    span: Span
    # The greatest age at which anything is asked of it.
    oldest: float
    tested: bool


@dataclass(frozen=True)
class LivesStep:
    designs: Mapping[str, AgedDesign]

    def run(self, engine: Engine) -> tuple[dict[str, dict[str, Any]], list[Diagnostic]]:
        """The maximum-likelihood fit of each fitted law, and the warnings."""
        fitted = {name: aged.law for name, aged in self.designs.items() if isinstance(aged.law, FittedLife)}
        engine.workers.each(FittedLife.prepare, fitted.values(), "Fitting life laws")
        fits = {name: {"law": law.law, **law.estimate} for name, law in fitted.items()}
        unit = engine.settings.time_unit
        return fits, [found for name, aged in self.designs.items() for found in _life_warnings(name, aged, unit)]


def _life_warnings(name: str, aged: AgedDesign, unit: str) -> Iterator[Diagnostic]:
    law = aged.law
    if isinstance(law, FittedLife) and law.weakness:
        message = f"the inspections do not fix the `{law.law}` life of `{name}`, so its prior matters: {law.weakness}"
        yield warning(
            "weak-data", aged.span, message, "inspect more units, and older ones, or state the law's parameters"
        )
    if isinstance(law, KnownLife) and law.parameters.get("spread", 0.0) > 0.5:
        yield outside_range(aged.span, f"the spread of `{name}` is above ½", "the spectral law holds for small spreads")
    yield from widening_warnings(name, law, aged.oldest, aged.span, unit)
    if isinstance(law, DriftLife) and aged.tested and law.when_new()[1] > 1e-3:
        message = (
            f"{digits.percent(law.when_new()[1])} of `{name}` are out of limits when new, "
            "and its tests take that as known"
        )
        yield outside_range(aged.span, message, "more measurements of new units would fix that share")


def widening_warnings(name: str, law: Law, age: float, where: Span, unit: str) -> Iterator[Diagnostic]:
    if isinstance(law, KnownLife) and law.law == "spectral" and 0.5 < law.widening(age) < np.inf:
        message = f"by {digits.duration(age, unit)} the spread of `{name}` has widened by more than ½"
        yield outside_range(where, message, "the spectral law holds for small spreads: ask at a lesser age")


def compile_lives_step(planner: Planner) -> LivesStep:
    model, designs = planner.model, {}
    if not planner.joint.lives:
        return LivesStep({})
    asked = [(found.target, found.at) for found in model.requirements if found.target in model.nodes]
    asked += [(found.target, found.options["at"]) for found in model.analyses.values() if "at" in found.given]
    oldest = {
        design: age for node, age in sorted(asked, key=lambda pair: pair[1]) for design in model.designs_below(node)
    }
    tested = set(model.designs_below(*{test.node for test in model.tests}))
    for index, law in planner.joint.lives.items():
        design = model.designs[planner.joint.circuit.inputs[index]]
        assert design.life is not None
        age = max(model.settings.at, oldest.get(design.name, 0.0))
        designs[design.name] = AgedDesign(law, design.life.span, age, design.name in tested)
    return LivesStep(designs)


def laws_under(engine: Engine, reference: int) -> dict[int, Law]:
    lives = engine.joint.lives
    return {i: lives[i] for i in engine.joint.circuit.inputs_under([reference]).tolist() if i in lives} if lives else {}


def last_data_age(law: Law) -> float | None:
    if isinstance(law, FittedLife):
        return float(law.data.ages[-1])
    return law.drift.last_age if isinstance(law, DriftLife) else None


def time_scale(law: Law) -> float:
    """An age at which the law has something to show."""
    if not isinstance(law, KnownLife):
        return last_data_age(law) or 1.0
    new = law.when_new()[0]
    return next((age for age in np.geomspace(1e-9, 1e15, 200).tolist() if law.survival(age)[0] < 0.8 * new), 1.0)


def _band_label(confidence: Chance) -> str:
    return f"{digits.stated_percent(confidence)} lower and upper bounds"


def curve_chart(
    engine: Engine, node: str, ages_of_note: list[float], marks: Sequence[Mark], confidence: Chance
) -> Chart | None:
    """A node's reliability against age, or None when nothing in it ages."""
    reference = engine.joint.references[node]
    laws = laws_under(engine, reference).values()
    if not laws:
        return None
    horizon = 1.35 * max(ages_of_note, default=0.0) or min(map(time_scale, laws))
    ages = np.linspace(0, horizon, _CURVE_AGES)
    draws = engine.sampler([reference], ages.tolist()).collect(_CURVE_DRAWS, "Drawing curves")[:, 0]
    low, high = np.quantile(draws, [confidence.complement, confidence.value], axis=1)
    band = [Band(ages, low, high, _band_label(confidence))] if (low != high).any() else []
    ends = [age for age in map(last_data_age, laws) if age is not None and age < horizon]
    shown: list[Mark] = [*band, Line(ages, draws.mean(axis=1), "mean"), *marks, *([Beyond(min(ends))] if ends else [])]
    return Chart(f"Reliability of `{node}` against age", f"Age ({engine.settings.time_unit})", "Reliability", shown)


def fit_chart(engine: Engine, name: str, law: FittedLife) -> Chart:
    data, confidence = law.data, engine.settings.confidence
    ages = np.linspace(0, 1.3 * max(data.ages[-1], engine.settings.at), _CURVE_AGES)
    curves = law.draw(engine.workers.generators(0, 2)[0], _CURVE_DRAWS)
    draws = np.array([np.broadcast_to(curves(age)[0], _CURVE_DRAWS) for age in ages])
    low, high = np.quantile(draws, [confidence.complement, confidence.value], axis=1)
    counts = list(zip(data.trials, data.failures, strict=True))
    below = [clopper_pearson(n, m, confidence).value for n, m in counts]
    above = [clopper_pearson(n, n - m, confidence).complement for n, m in counts]
    marks: list[Mark] = [
        Band(ages, low, high, _band_label(confidence)),
        Line(ages, draws.mean(axis=1), "posterior mean"),
        Dots(data.ages, data.sound / data.trials, "inspections, with Clopper–Pearson bounds", 1, (below, above)),
        Beyond(float(data.ages[-1])),
    ]
    caption = f"The `{law.law}` life of `{name}` against its inspections"
    return Chart(caption, f"Age ({engine.settings.time_unit})", "Share still sound", marks)
