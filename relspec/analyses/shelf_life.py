"""`shelf_life`: the greatest age at which a node's bound still reaches a reliability."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relspec.analyses.lives import curve_chart, last_data_age, laws_under, time_scale, widening_warnings
from relspec.analyses.presentation import Chart, Rule
from relspec.analyses.steps import Description, Lifetime, Outcome, not_converged, why_sampled
from relspec.circuit.evaluation import evaluate
from relspec.compiler.lives import drift_caps
from relspec.compiler.plan import Planner, View
from relspec.compiler.survey import Claim
from relspec.model.types import Analysis
from relspec.quantities import digits
from relspec.runtime.ageing import first_shortfall
from relspec.runtime.answers import MET
from relspec.runtime.engine import Engine


@dataclass(frozen=True)
class ShelfLifeStep:
    analysis: Analysis
    claim: Claim
    when_new: View
    caps: Mapping[str, float]
    how: tuple[bool, str]

    def describe(self) -> Description:
        return Description(f"the posterior of `{self.analysis.target}` at many ages", *self.how)

    def run(self, engine: Engine) -> Outcome:
        analysis, laws, unit = self.analysis, laws_under(engine, self.claim.reference), engine.settings.time_unit
        cap, drift = min(((life, name) for name, life in self.caps.items()), default=(math.inf, None))
        life = Lifetime(0.0)
        if engine.answers(self.when_new).judgements[self.claim].verdict == MET:
            scales = [time_scale(law) for law in laws.values()]
            life = Lifetime(*first_shortfall(engine, self.claim, scales, cap)) if laws else Lifetime(math.inf)
        limited_by = drift if cap <= life.value else self._costliest(engine, life.value)
        life = Lifetime(cap) if cap <= life.value else life
        warnings = []
        if life.error > 0.05 * life.value:
            warnings.append(
                not_converged(
                    analysis.span, f"`{analysis.name}`", f"it is known only to ± {digits.duration(life.error, unit)}"
                )
            )
        names = {index: engine.joint.circuit.inputs[index] for index in laws}
        for index, law in laws.items():
            warnings += widening_warnings(names[index], law, life.value, analysis.span, unit)
        ends = {names[index]: age for index, law in laws.items() if (age := last_data_age(law)) is not None}
        assumptions = [
            f"`{analysis.name}` carries the life of `{name}` beyond its data, which end "
            f"at {digits.duration(age, unit)}."
            for name, age in ends.items()
            if age < life.value
        ]
        values = {"shelf_life": life.value, "limited_by": limited_by, "mc_error": life.error}
        conclusion = self._conclusion(life, limited_by, unit)
        return Outcome(
            values,
            conclusion,
            (),
            lambda drawing: self._charts(drawing, life),
            warnings,
            assumptions,
            life,
            {"shelf_life": life.error},
        )

    def _costliest(self, engine: Engine, age: float) -> str | None:
        """The design that would help most by being new again; at age 0, the weakest."""
        reference, circuit = self.claim.reference, engine.joint.circuit
        new = engine.design_means(reference, 0.0)
        if not age:
            return engine.weakest(reference, new)
        aged, failing = engine.design_means(reference, age), {}
        for index in laws_under(engine, reference):
            renewed = np.where(np.arange(len(aged))[:, None] == index, new, aged)
            failing[circuit.inputs[index]] = evaluate(circuit, renewed)[reference ^ 1]
        return min(failing, key=failing.__getitem__)

    def _conclusion(self, life: Lifetime, limited_by: str | None, unit: str) -> str:
        claim, target = self.claim, self.analysis.target
        demand = f"{digits.stated(claim.value)} with {digits.stated_percent(claim.confidence)} confidence"
        if not life.value and limited_by not in self.caps:
            return f"`{target}` is not shown to reach {demand} even when new" + (
                f"; its weakest part is `{limited_by}`." if limited_by else "."
            )
        if math.isinf(life.value):
            return f"`{target}` reaches {demand} at every age."
        cause = (
            f"the drift `{limited_by}` sets the limit"
            if limited_by in self.caps
            else f"by then the ageing of `{limited_by}` costs most"
        )
        return (
            f"`{target}` may be stored for {digits.duration(life.value, unit, life.error)} and still "
            f"reach {demand}; {cause}."
        )

    def _charts(self, engine: Engine, life: Lifetime) -> list[Chart]:
        finite = [life.value] if 0 < life.value < math.inf else []
        marks = [Rule("y", self.claim.value.value, "wanted"), *(Rule("x", age, "shelf life", False) for age in finite)]
        chart = curve_chart(engine, self.analysis.target, finite, marks, self.claim.confidence)
        return [chart] if chart else []


def compile_step(analysis: Analysis, planner: Planner) -> ShelfLifeStep:
    claim = Claim(planner.reference(analysis.target), analysis.options["reliability"], analysis.options["confidence"])
    when_new = planner.view(0.0)
    planner.ask(when_new, [claim])
    how = why_sampled(planner.exactness(planner.view(1.0)), claim.reference)
    return ShelfLifeStep(analysis, claim, when_new, drift_caps(planner.model, analysis.target), how)
