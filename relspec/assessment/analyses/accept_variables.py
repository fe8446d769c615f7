"""The conclusion of `accept` by variables: the sample to measure, or whether a measured lot may be accepted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR

from relspec.assessment.analyses.findings import AnalysisFindings, AsTarget, out_of_reach
from relspec.assessment.context import Context
from relspec.assessment.phrases import no_evidence_of, rejection_message
from relspec.diagnostics import Diagnostic, warning
from relspec.methods.lots import is_within_risk_limit
from relspec.model.analyses.accept import AcceptSpec
from relspec.plan.analyses.accept import MeasuredLot, MeasuredLotStep, VariablesPlan
from relspec.plan.steps import AnalysisStep
from relspec.quantities import digits

# With fewer defects than this in a bad lot, their number says little about the tail of the distribution.
_FEWEST_DEFECTS = 10
# A summary contradicts the assumption that none of its units is defective if that is less probable than this.
_CONFLICT_LEVEL = 0.01


def assess_plan(step: AnalysisStep[AcceptSpec], plan: VariablesPlan, context: Context) -> AnalysisFindings:
    """Return the findings of a plan in which units are measured, compared with a plan by attributes."""
    spec = step.spec
    values = {
        "sample": plan.sample,
        "k": plan.k,
        "risk": plan.risk,
        "sample_by_attributes": plan.by_attributes.sample if plan.by_attributes else None,
        "curve": [{"defects": defects, "accept": accept} for defects, accept in plan.curve],
    }
    if plan.sample is None:
        message = f"no sampling plan meets the risk limits of `{spec.name}`"
        problem = warning(
            "unreachable",
            spec.span,
            message,
            "set `good_defects` and `defects` further apart, or allow a greater risk",
        )
        return replace(out_of_reach(values, problem), is_next_step=True)
    by_attributes = "No pass/fail sampling plan meets these risk limits."
    if plan.by_attributes:
        sample, allowed = plan.by_attributes
        by_attributes = (
            f"A pass/fail plan would need {sample:,} units, with {digits.counted(allowed, 'failure')} allowed."
        )
    shown = {"k": digits.number(plan.k, digits=5, rounding=ROUND_CEILING), "risk": digits.percent(plan.risk, 0.0)}
    conclusion = (
        f"Measure {digits.counted(plan.sample, 'unit')} of `{spec.target}`, and accept the lot if "
        f"their mean is at least {shown['k']} {'known' if spec.is_sd_known else 'sample'} standard "
        f"deviations inside the limit. {by_attributes}"
    )
    assumptions = [
        (
            f"`{spec.name}` assumes that the values in a lot are normally distributed, that there is one "
            "limit, and that the sample is random."
        )
    ]
    if spec.is_sd_known:
        assumptions.append(f"`{spec.name}` assumes that the standard deviation is known, and is the same in every lot.")
    if spec.lot:
        conclusion += f" These plans treat the lot of {spec.lot:,} as unlimited."
    warnings = list(_small_lot_warnings(spec, plan.sample))
    return AnalysisFindings(values, conclusion, warnings, assumptions, shown=shown, is_next_step=True)


def _small_lot_warnings(spec: AcceptSpec, sample: int) -> Iterator[Diagnostic]:
    if spec.lot and sample >= spec.lot:
        message = f"`{spec.name}` needs {sample:,} values, but the lot has only {digits.counted(spec.lot, 'unit')}"
        yield warning("outside-range", spec.at_key("lot"), message, "measure every unit, or allow a greater risk")
    elif spec.lot and spec.bad_level < _FEWEST_DEFECTS:
        message = (
            f"`{spec.name}` treats its lot as unlimited, but a bad lot of {spec.lot:,} contains as few as "
            f"{digits.counted(int(spec.bad_level), 'defect')}, so the stated risks may not apply"
        )
        hint = (
            "assess the sample with `measurement` and `lot`, which allows for the size of the lot; or "
            "use a pass/fail plan"
        )
        yield warning("outside-range", spec.at_key("lot"), message, hint)


def assess_measured_lot(step: MeasuredLotStep, output: MeasuredLot, context: Context) -> AnalysisFindings:
    """Return the findings of a lot that is judged from a measurement."""
    spec, measurement = step.spec, step.measurement
    values = {
        "sample": output.sample.size or 0,
        "beyond": measurement.beyond,
        "k": output.sample.nearer,
        "k_needed": output.k_needed,
        "risk": output.risk,
        "holds": output.holds,
        "curve": [{"defects": defects, "accept": accept} for defects, accept in output.curve],
    }
    shown = {"k": digits.number(output.sample.nearer, rounding=ROUND_FLOOR), "risk": _risk_text(spec, output.risk)}
    if output.k_needed is not None:
        shown["k_needed"] = digits.number(output.k_needed, rounding=ROUND_CEILING)
    assumption = (
        f"`{spec.name}` assumes that the values of `{measurement.name}` are {measurement.distribution}, that they "
        "represent this lot, and that a unit is defective only if it is outside their limits."
    )
    return AnalysisFindings(
        values,
        _conclusion(step, output, shown),
        [*_doubts(step, output), *_rejection(step, output)],
        [assumption],
        shown=shown,
        as_target=_as_target(step, output),
        rejects_lot=output.holds is False,
    )


def _risk_text(spec: AcceptSpec, risk: float) -> str:
    limits = [spec.consumer_risk.value] if spec.consumer_risk else []
    return digits.percent(risk, 0.0, limits)


def bad_lot_in_words(spec: AcceptSpec) -> str:
    """Return the least defects that make a lot bad, as in "40 defects in 2,000" or "5% defects"."""
    if spec.lot:
        return f"{digits.counted(int(spec.bad_level), 'defect')} in {spec.lot:,}"
    return f"{float(spec.bad_level) * 100:g}% defects"


def _source(step: MeasuredLotStep) -> str:
    """Return a phrase for the values by which the lot is judged."""
    count, name = step.measurement.unit_count, step.measurement.name
    return f"the {count:,} values of `{name}`" if count else f"the stated mean and standard deviation of `{name}`"


def _conclusion(step: MeasuredLotStep, output: MeasuredLot, shown: dict[str, str]) -> str:
    facts = f"k = {shown['k']}"
    if "k_needed" in shown:
        facts += f", where {shown['k_needed']} is needed{' at one limit' if len(step.measurement.limits) > 1 else ''}"
    if step.measurement.beyond:
        facts += f"; {step.measurement.beyond:,} outside the limits"
    verdict = {None: "", True: ", so the lot may be accepted", False: ", which is too high to accept the lot"}[
        output.holds
    ]
    return (
        f"According to {_source(step)} ({facts}), the risk that the lot contains at least "
        f"{bad_lot_in_words(step.spec)} is {shown['risk']}{verdict}. "
        f"{_reliance_on_summary(step, output)}"
    ).rstrip()


def _reliance_on_summary(step: MeasuredLotStep, output: MeasuredLot) -> str:
    """Return a sentence if a lot is accepted only because a summary's units count as within the limits, or nothing."""
    risk, lot = output.risk_if_uncounted, output.lot_risk
    if risk is None or lot is None or not lot.holds or is_within_risk_limit(risk, lot.limit):
        return ""
    return (
        f"The result assumes that none of the {output.sample.size:,} measured units is outside the limits, which a "
        f"summary does not show. Without that assumption, the risk is {_risk_text(step.spec, risk)}."
    )


def _as_target(step: MeasuredLotStep, output: MeasuredLot) -> AsTarget:
    spec, measurement, size = step.spec, step.measurement, output.sample.size
    if spec.consumer_risk is None:
        return AsTarget()
    limit = digits.stated_percent(spec.consumer_risk)
    evidence, assumed_because = (
        f"None: the mean and standard deviation of `{measurement.name}` are stated.",
        no_evidence_of(spec.target),
    )
    if size:
        lot = f" from a lot of {spec.lot:,}" if spec.lot else ""
        outside = f"of which {measurement.beyond:,} outside the limits" if measurement.data else "given as a summary"
        if measurement.beyond == 0:
            outside = "all within the limits"
        evidence = f"{size:,} values of `{measurement.name}`{lot}, {outside}."
        assumed_because = _reliance_on_summary(step, output)
    return AsTarget(
        claim=f"The risk that this lot of `{spec.target}` is bad must be at most {limit}",
        evidence=evidence,
        remedy=f"Do not release the lot, and {_next_step(step, output)}.",
        assumed_because=assumed_because,
        assumed_remedy=f"Give the measured values of this lot as the `data` of `{measurement.name}`",
    )


def _next_step(step: MeasuredLotStep, output: MeasuredLot) -> str:
    if _is_evidence_against(step, output):
        return f"find why the values of `{step.measurement.name}` are so close to their limits or outside them"
    return "measure a larger sample, whose size you choose in advance"


def _is_evidence_against(step: MeasuredLotStep, output: MeasuredLot) -> bool:
    """Return whether a rejected lot has poor values, and not merely too few."""
    return output.is_shown_to_be_bad or output.risk > 0.5 or bool(step.measurement.beyond)


def _rejection(step: MeasuredLotStep, output: MeasuredLot) -> Iterator[Diagnostic]:
    spec = step.spec
    if output.holds is False:
        message = rejection_message(spec, _risk_text(spec, output.risk))
        subjects = [spec.target] if _is_evidence_against(step, output) else []
        yield warning(
            "lot-rejected", spec.span, message, f"do not release the lot, and {_next_step(step, output)}", subjects
        )


def _doubts(step: MeasuredLotStep, output: MeasuredLot) -> Iterator[Diagnostic]:
    """Yield a warning for each way in which the values contradict the method or its result."""
    spec, measurement, size = step.spec, step.measurement, output.sample.size or 0
    where, found = spec.at_key("measurement"), measurement.beyond or 0
    if len(lots := {point.batch for point in measurement.data if point.batch}) > 1:
        message = f"`{spec.name}` assesses one lot, but the values of `{measurement.name}` come from {len(lots):,} lots"
        yield warning("outside-range", where, message, "keep only the values of this lot, with `where`")
    if output.holds is not False and found and found * (spec.lot or 1) >= size * spec.bad_level:
        message = (
            f"the sample of `{spec.name}` has {found:,} of {size:,} values outside the limits, which is as large a "
            "share as in a bad lot"
        )
        hint = (
            "the risk depends on the tail of the fitted distribution; assess the lot by pass/fail counts "
            "too, with `tested` and `failures`"
        )
        yield warning("outside-range", where, message, hint)
    share = min(output.sample.fitted_share, 1.0)
    if output.risk_if_uncounted is not None and (1 - share) ** size < _CONFLICT_LEVEL and output.holds is not False:
        message = (
            f"`{spec.name}` counts none of the {size:,} measured units as defective, but the mean and standard "
            f"deviation of `{measurement.name}` imply that about {share * size:,.0f} are outside the limits"
        )
        yield warning("evidence-conflict", where, message, "give the values as `data`, so that they can be counted")


def reason_lot_is_bad(step: MeasuredLotStep, output: MeasuredLot) -> str:
    """Return a sentence on how the values show that a lot is bad, or an empty string if they do not."""
    if not output.is_shown_to_be_bad:
        return ""
    assert step.spec.consumer_risk is not None
    confidence = digits.stated_percent(step.spec.consumer_risk.flipped())
    return f"By themselves, {_source(step)} show with {confidence} confidence that the lot has too many defects."
