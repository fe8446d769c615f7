"""The part of an estimate's findings that is the same for every method."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from relspec.assessment.analyses.findings import AnalysisFindings, AsTarget
from relspec.assessment.context import Context
from relspec.assessment.thresholds import reliabilities_asked
from relspec.methods.estimates import level
from relspec.model.analyses.estimate import EstimateSpec
from relspec.model.types import Settings
from relspec.quantities import digits
from relspec.quantities.figures import Figures


def estimate_findings(
    context: Context, spec: EstimateSpec, figures: Figures, opening: str, values: Mapping[str, Any] | None = None
) -> AnalysisFindings:
    """Return an estimate's findings. `opening` starts the conclusion, as in "From its own 15 trials"."""
    form, asked = context.form.suited_to(figures.lower), reliabilities_asked(context.engine.plan, spec.name)
    measure = f"a {'mean ' if figures.sd and spec.method == 'bayes' else ''}{form.noun} of"
    if not figures.mean.complement and figures.lower.complement:
        # That no unit has failed so far does not make a part perfect.
        measure = "a point estimate of"
    conclusion = f"{opening}, `{spec.target}` has {measure} {form.mean(figures, asked)}"
    if figures.sd or figures.lower != figures.mean:
        confidence = digits.stated_percent(spec.confidence)
        conclusion += f", and {form.at_worst} {form.bound(figures, asked)} with {confidence} confidence"
    return AnalysisFindings(
        {"method": spec.method, **figure_values(figures), "level": level(figures.mean.value), **(values or {})},
        f"{conclusion}.",
        errors={"mean": figures.mc_error, "lower": figures.lower_error},
        shown={"mean": form.labelled(form.mean(figures, asked)), "lower": form.labelled(form.bound(figures, asked))},
        as_target=_as_target(spec, context.model.settings),
    )


def figure_values(figures: Figures) -> dict[str, Any]:
    """Return the JSON entries of a node's figures."""
    return {
        "mean": figures.mean.value,
        "sd": figures.sd,
        "lower": figures.lower.value,
        "unreliability": figures.mean.complement,
        "mc_error": figures.mc_error,
    }


def _as_target(spec: EstimateSpec, settings: Settings) -> AsTarget:
    notes: tuple[str, ...] = ()
    if settings.at and not spec.takes_an_age:
        age = digits.duration(settings.at, settings.time_unit)
        notes = (f"`{spec.method}` does not model ageing, so this result does not apply at {age}.",)
    return AsTarget(
        spec.method,
        spec.prior,
        label="Its method",
        remedy=_remedy(spec),
        notes=notes,
        uses_stated_values=spec.method in ("bayes", "prior_free", "elements", "credited"),
    )


def _remedy(spec: EstimateSpec) -> str:
    """Return which trials the method counts. For `bayes` and `prior_free`, a test plan gives better advice."""
    node, method = spec.target, spec.method
    if method in ("bayes", "prior_free"):
        return ""
    if method in ("elements", "average"):
        return (
            f"Test the parts of `{node}` individually, or improve them, because `{method}` counts only tests of parts."
        )
    if method == "lots":
        return (
            f"Test more lots of `{node}`, or find why the lots differ. More trials of one lot give little "
            "information about the next lot."
        )
    return f"Add trials of `{spec.record.name if spec.record else node}`, which `{method}` counts."
