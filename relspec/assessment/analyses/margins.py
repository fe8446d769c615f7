"""The conclusion of `margins`."""

from __future__ import annotations

from typing import Any

from relspec.assessment.analyses.findings import AnalysisFindings
from relspec.assessment.context import Context
from relspec.diagnostics import warning
from relspec.methods.estimates import level
from relspec.methods.spectra import Margin
from relspec.model.analyses.margins import MarginsSpec
from relspec.plan.analyses.margins import MarginsOutput
from relspec.plan.steps import AnalysisStep
from relspec.quantities import Probability, digits


def _assess(step: AnalysisStep[MarginsSpec], output: MarginsOutput, context: Context) -> AnalysisFindings:
    spec, spread = step.spec, output.spread
    values = {
        "spread": spread,
        "reliability": output.reliability.value,
        "level": level(output.reliability.value),
        "bounds": {"low": output.low, "high": output.high},
        "spectra": {name: _values(each, spread, output.meets[name]) for name, each in output.by_spectrum.items()},
        "product": output.product,
        "product_meets": output.product_meets,
    }
    problems = []
    if spread > 0.5 + 1e-12:
        problems.append(f"the spreads add up to {digits.number(spread)}, which is more than ½")
    if output.low > output.high:
        problems.append("there are so many small spreads that the method's lower limit is above its upper limit")
    hint = "the method is valid only for a few small spreads; keep only those that can cause a failure"
    return AnalysisFindings(
        values,
        _conclusion(step, output),
        [warning("outside-range", spec.span, problem, hint) for problem in problems],
        [
            (
                f"`{spec.name}` infers reliability from the spreads of parameters, not from tests. It does "
                "not affect the figures of any node."
            )
        ],
        shown=_shown_values(values, output),
    )


def _conclusion(step: AnalysisStep[MarginsSpec], output: MarginsOutput) -> str:
    spec = step.spec
    conclusion = (
        f"A spread of {digits.number(output.spread)} gives `{spec.target}` a reliability of "
        f"{digits.reliability(output.reliability)} by the {spec.spectrum} spectrum (between "
        f"{_shown(output.low)} and {_shown(output.high)})"
    )
    if spec.reliability:
        conclusion += (
            f". The target of {digits.stated(spec.reliability)} is reached by "
            f"{sum(map(bool, output.meets.values()))} of the 4 spectra, and their product, "
            f"{_shown(output.product)}, {'reaches' if output.product_meets else 'is less than'} the "
            "fourth power of the target"
        )
    return conclusion + "."


def _shown_values(values: dict[str, Any], output: MarginsOutput) -> dict[str, str]:
    """Return the texts of the values, as the conclusion and the table of the spectra give them."""
    shown = {
        "reliability": digits.reliability(output.reliability),
        "bounds.low": _shown(output.low),
        "bounds.high": _shown(output.high),
    }
    for name, spectrum in values["spectra"].items():
        for key in ("scatter", "offset"):
            shown[f"spectra.{name}.{key}"] = digits.number(spectrum[key], digits=3)
    return shown


def _shown(reliability: float) -> str:
    return digits.reliability(Probability(reliability, 1 - reliability))


def _values(figures: Margin, spread: float, meets: bool | None) -> dict[str, Any]:
    return {
        "reliability": 1 - figures.failing,
        "approximate": 1 - figures.approximate,
        "point": 1 - figures.point,
        "mean_spread": figures.mean_spread,
        "rms_spread": figures.rms_spread,
        "scatter": figures.rms_spread - figures.mean_spread,
        "offset": figures.mean_spread - spread,
        "meets": meets,
    }


ASSESSOR = _assess
