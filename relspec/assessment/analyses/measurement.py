"""The conclusion of `measurement`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR

from relspec.assessment.analyses.findings import AnalysisFindings, AsTarget
from relspec.assessment.context import Context
from relspec.assessment.evidence_summary import measured_values_summary
from relspec.assessment.phrases import no_evidence_of
from relspec.assessment.thresholds import reliabilities_asked
from relspec.diagnostics import listing
from relspec.model.analyses.measurement import MeasurementSpec, with_lot_effects
from relspec.model.analyses.with_limits import Load
from relspec.plan.analyses.measurement import MeasurementOutput, MeasurementStep
from relspec.quantities import digits


def _assess(step: MeasurementStep, output: MeasurementOutput, context: Context) -> AnalysisFindings:
    spec, sample, figures = step.spec, step.spec.sample, output.figures
    values = {
        "count": sample.size,
        "mean": sample.mean,
        "sd": sample.sd,
        "k": output.k,
        "ppk": None if output.k is None else output.k / 3,
        "k_needed": output.k_needed,
        "reliability": figures.mean.value if figures else None,
        "unreliability": figures.mean.complement if figures else None,
        "lower": figures.lower.value if figures else None,
        "normality": output.normality,
        "beyond": spec.beyond,
        **_parameters(spec, output),
    }
    has_values = any(each.sample.size for each in (spec, *step.loads.values()))
    as_target = AsTarget(
        label="Measured",
        evidence=measured_values_summary(context.model, spec),
        remedy=_remedy(spec, context),
        assumed_because="" if has_values else no_evidence_of(spec.target),
    )
    shown = _shown(spec, output, context)
    conclusion = _conclusion(spec, output, shown, context)
    return AnalysisFindings(
        values,
        conclusion,
        assumptions=[_assumption(spec, output), *_further_assumptions(spec)],
        shown=shown,
        as_target=as_target,
    )


def _parameters(spec: MeasurementSpec, output: MeasurementOutput) -> dict[str, float | None]:
    """Return the results that only Weibull values, or only values from random lots, have."""
    if output.weibull:
        return {"scale": output.weibull.scale, "shape": output.weibull.shape}
    if lots := spec.lots:
        return {"lots": len(lots.sizes), "sd_between": lots.sd_between, "sd_within": lots.sd_within}
    return {}


def _remedy(spec: MeasurementSpec, context: Context) -> str:
    if by_lots := with_lot_effects(context.model, [spec.name]):
        return (
            f"Measure more lots for {listing(by_lots)}, because more units of the same lots add little. "
            f"Alternatively, reduce the scatter of `{spec.name}` or move its mean away from the limit."
        )
    return f"Measure more units for `{spec.name}`, reduce its scatter, or move its mean away from the limit."


def _shown(spec: MeasurementSpec, output: MeasurementOutput, context: Context) -> dict[str, str]:
    """Return the texts of the values. The margin that was found is rounded down, and the one that is needed up."""
    (_, mean, sd), form, figures = spec.sample, context.form, output.figures
    # The mean gets enough digits to show differences that are small beside the standard deviation.
    places = 3 + max(0, math.ceil(math.log10(abs(mean) / sd))) if mean else 3
    shown = {"mean": digits.number(mean, digits=places), "sd": digits.number(sd, digits=3)}
    for key, value in _parameters(spec, output).items():
        if isinstance(value, float):
            shown[key] = digits.number(value, digits=places if key == "scale" else 3)
    if output.k is not None:
        shown |= {"k": digits.number(output.k, rounding=ROUND_FLOOR), "ppk": digits.number(output.k / 3, digits=3)}
    if output.k_needed is not None:
        shown["k_needed"] = digits.number(output.k_needed, rounding=ROUND_CEILING)
    if figures:
        asked = reliabilities_asked(context.engine.plan, spec.name)
        shown["unreliability"] = form.failure(figures.mean, against=asked)
        shown["reliability"] = form.labelled(form.mean(figures, asked))
        shown["lower"] = form.labelled(form.bound(figures, asked))
    return shown


def _conclusion(spec: MeasurementSpec, output: MeasurementOutput, shown: dict[str, str], context: Context) -> str:
    size, form = spec.sample.size, context.form
    owner = "The logarithms of the" if spec.is_logarithmic else "The"
    subject = f"{owner} {size:,} values" if size else f"{owner} values"
    facts = f"{subject} have a mean of {shown['mean']} and a standard deviation of {shown['sd']}"
    if output.k is None or output.figures is None:
        return f"{facts}{_fit(spec, shown)}."
    facts += f". The margin is k = {shown['k']} standard deviations (Ppk {shown['ppk']})"
    if factored := _factored_loads(spec):
        facts += f" against {' and '.join(f'{load.factor:g} × `{load.ref.name}`' for load in factored)}"
    if output.k_needed is not None and spec.reliability:
        facts += f", and {form.stated(spec.reliability)} needs k = {shown['k_needed']}"
        if len(spec.limits) > 1:
            facts += " at one limit"
    facts += _fit(spec, shown)
    if spec.reliability and output.k_needed is None:
        facts += (
            ". No tolerance factor applies to these values, so compare the confidence bound with "
            f"{form.stated(spec.reliability)}"
        )
    figures, asked = output.figures, reliabilities_asked(context.engine.plan, spec.name)
    facts += f". From these values alone, the probability of a value outside the limits is {shown['unreliability']}"
    if figures.sd:
        bound = form.failure(figures.lower, 0.0, True, asked).removeprefix("< ")
        facts += f" (mean), and at most {bound} with {digits.stated_percent(spec.confidence)} confidence"
        if figures.lower.complement < figures.mean.complement:
            facts += (
                ". The mean is greater than the bound because it includes the small probability that the "
                "sample underestimates the scatter"
            )
    return f"{facts}."


def _fit(spec: MeasurementSpec, shown: dict[str, str]) -> str:
    """Return a further sentence about the Weibull fit or the lots, after the full stop of the one before it."""
    if spec.is_weibull:
        return f". The fitted Weibull distribution has a scale of {shown['scale']} and a shape of {shown['shape']}"
    if spec.lots is None:
        return ""
    text = f". They come from {len(spec.lots.sizes):,} lots"
    if spec.lots.sd_within is None:
        return f"{text} with one value each, so the scatter within lots cannot be separated from that between them"
    return (
        f"{text}, with a standard deviation of {shown['sd_between']} between lots and {shown['sd_within']} within them"
    )


def _factored_loads(spec: MeasurementSpec) -> list[Load]:
    return [limit for limit in spec.limits.values() if isinstance(limit, Load) and limit.factor != 1]


def _further_assumptions(spec: MeasurementSpec) -> Iterator[str]:
    """Yield what is assumed about the lots, and what each safety factor means."""
    count = len(spec.values_by_lot.keys() - {""})
    if spec.lots:
        yield (
            f"The {count:,} lots of `{spec.name}` are a random sample of all lots. The lot means are normally "
            "distributed, and the scatter is the same within every lot. The result is for a unit from any future lot, "
            "and a single lot can be worse."
        )
    elif count > 1:
        yield f"The {count:,} lots of `{spec.name}` are pooled, which assumes that lots do not differ."
    for key, limit in spec.limits.items():
        if isinstance(limit, Load) and limit.factor != 1:
            yield (
                f"A unit counts as failed if its `{spec.name}` is {'below' if key == 'lower' else 'above'} "
                f"{limit.factor:g} × `{limit.ref.name}`. That factor multiplies the scatter of the load as well as "
                "its mean."
            )


def _assumption(spec: MeasurementSpec, output: MeasurementOutput) -> str:
    """Return the assumption about the values' distribution, and how far into its tail the result relies on it."""
    (size, mean, sd), text = spec.sample, f"The values of `{spec.name}` follow a {spec.distribution_name} distribution"
    text += (
        ", and represent the units in service"
        if size
        else ", with a mean and a standard deviation that are known exactly"
    )
    if output.k is None or output.k <= 0:
        return f"{text}."
    text += (
        f". This distribution is assumed to be valid out to the nearer limit, which is {output.k:.3g} "
        "standard deviations from the mean"
    )
    if not spec.data or spec.beyond or spec.loads:
        if size and not spec.data:
            text += ". No values are given, so this cannot be checked"
        return f"{text}."
    nearer = min(spec.scaled_limits, key=lambda limit: abs(limit - mean))
    gap = min(abs(nearer - value) for value in spec.scaled_values) / sd
    return f"{text} and {gap:.3g} standard deviations past the most extreme measured value."


ASSESSOR = _assess
