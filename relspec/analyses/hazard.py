"""`hazard`: the age at which wear sets in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relspec.analyses.presentation import Beyond, Chart, Dots, Line, Mark, Rule
from relspec.analyses.steps import Description, Outcome
from relspec.compiler.lives import hazard_of
from relspec.compiler.plan import Planner
from relspec.diagnostics import warning
from relspec.methods.hazard import HazardFit
from relspec.model.types import Analysis
from relspec.quantities import digits
from relspec.runtime.engine import Engine


@dataclass(frozen=True)
class HazardStep:
    analysis: Analysis
    fit: HazardFit

    def describe(self) -> Description:
        return Description(
            digits.counted(len(self.analysis.options["data"]), "rate"), True, "least squares over every onset"
        )

    def run(self, engine: Engine) -> Outcome:
        analysis, fit, unit = self.analysis, self.fit, engine.settings.time_unit
        ages, per = sorted({point.age for point in analysis.options["data"]}), unit.removesuffix("s")
        conclusion, doubt = (
            f"The failure rate of `{analysis.target}` shows no onset of wear.",
            "the rates never bend upwards",
        )
        if fit.onset is not None and fit.growth > 0:
            conclusion = (
                f"Wear of `{analysis.target}` sets in at {digits.duration(fit.onset, unit)}: a failure rate of "
                f"{digits.number(float(fit.at(np.array(fit.onset))), digits=3)} a {per} then grows by "
                f"{digits.number(fit.growth, digits=3)} each {per}."
            )
            doubt = (
                ""
                if ages[analysis.options["trend"] == "linear"] < fit.onset < ages[-2]
                else "the onset lies at an end of the data"
            )
            doubt = doubt or "the fitted rate is negative when new" * (fit.rate < -1e-12 * fit.growth * ages[-1])
        message = f"the rates of `{analysis.name}` do not fix an onset: {doubt}"
        warnings = (
            [warning("weak-data", analysis.span, message, "observe more ages on both sides of it")] if doubt else []
        )
        return Outcome(fit._asdict(), conclusion, charts=lambda _: [self._chart(unit)], warnings=warnings)

    def _chart(self, unit: str) -> Chart:
        observed, rates = np.array([point[:2] for point in self.analysis.options["data"]]).T
        ages = np.unique([0, self.fit.onset or 0, 1.1 * observed.max()])
        onset = [] if self.fit.onset is None else [Rule("x", self.fit.onset, "onset", demand=False)]
        marks: list[Mark] = [
            Line(ages, self.fit.at(ages), "fit"),
            Dots(observed, rates, "observed", 1),
            *onset,
            Beyond(observed.max()),
        ]
        return Chart(
            f"The failure rate of `{self.analysis.target}`",
            f"Age ({unit})",
            f"Failures a {unit.removesuffix('s')}",
            marks,
        )


def compile_step(analysis: Analysis, planner: Planner) -> HazardStep:
    return HazardStep(analysis, hazard_of(analysis))
