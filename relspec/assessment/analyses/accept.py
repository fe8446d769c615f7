"""The conclusion of `accept`: the sample to take, or whether the lot may be accepted on the sample that was taken."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from relspec.assessment.analyses.accept_variables import assess_measured_lot, assess_plan, bad_lot_in_words
from relspec.assessment.analyses.findings import AnalysisFindings, AsTarget, out_of_reach
from relspec.assessment.context import Context
from relspec.assessment.phrases import failures_in_words, rejection_message
from relspec.diagnostics import Diagnostic, listing, warning
from relspec.methods.lots import MOST_FAILURES, Lot, is_within_risk_limit
from relspec.model.analyses.accept import AcceptSpec
from relspec.model.model import Model
from relspec.plan.analyses.accept import Acceptance, AcceptStep, Sampling
from relspec.quantities import Probability, digits


def _by_attributes(step: AcceptStep, output: Acceptance, context: Context) -> AnalysisFindings:
    """Return the findings of a plan, or of a sample that was taken, in which units pass or fail."""
    spec, sampling = step.spec, output.sampling
    if spec.defects is None:
        return _bound_on_defects(spec, output)
    credited = {ref.name for other in context.model.analyses_of(AcceptSpec) for ref in other.credit}
    # The sample of a part's lot is only a step towards the plan that takes credit for it.
    is_final = spec.name not in credited
    if sampling is None:
        return replace(_no_plan(spec, output), is_next_step=is_final)
    values = {
        "sample": sampling.sample,
        "failures": sampling.allowed,
        "risk": output.risk,
        **_credit_values(output),
        "holds": output.holds,
        "curve": [{"defects": _defects_value(spec, defects), "accept": accept} for defects, accept in output.curve],
        **_bound_values(spec, output),
    }
    return AnalysisFindings(
        values,
        _conclusion(spec, output, sampling, context.model),
        list(_warnings(spec, output, sampling)),
        list(_assumptions(spec, output)),
        shown=_shown(spec, output),
        as_target=_as_target(spec, output),
        rejects_lot=output.holds is False,
        is_next_step=is_final and spec.tested is None,
    )


def _bound_on_defects(spec: AcceptSpec, output: Acceptance) -> AnalysisFindings:
    """Return the findings of a sample that was taken, when the statement does not say what a bad lot is."""
    sampling = output.sampling
    assert sampling is not None
    unasked = dict.fromkeys(("risk", "residual", "sample_alone", "holds"))
    return AnalysisFindings(
        {
            "sample": sampling.sample,
            "failures": sampling.allowed,
            **unasked,
            "curve": [],
            **_bound_values(spec, output),
        },
        f"{_sample_taken(spec, sampling)}, {_most_defects(spec, output)}.",
        list(_contradicted_floor(spec, output)),
        list(_assumptions(spec, output)),
        shown=_shown(spec, output),
    )


def _no_plan(spec: AcceptSpec, output: Acceptance) -> AnalysisFindings:
    message = f"no sample meets the risk limit of `{spec.name}`, even if the whole lot is tested"
    if spec.producer_risk:
        message = (
            f"no sampling plan that allows up to {MOST_FAILURES:,} failures meets the risk limits of `{spec.name}`"
        )
    problem = warning("unreachable", spec.span, message, "make `failures` less than `defects`, or allow a greater risk")
    return out_of_reach(
        {"sample": None, "failures": spec.failures, "risk": None, "curve": [], **_credit_values(output)}, problem
    )


def _defects_value(spec: AcceptSpec, defects: Fraction) -> float:
    """Return a number of defects or, for an unlimited lot, their fraction."""
    return int(defects) if spec.lot else float(defects)


def _credit_values(output: Acceptance) -> dict[str, float | None]:
    return {
        "residual": output.residual,
        "sample_alone": output.without_credit.sample if output.without_credit else None,
    }


def _bound_values(spec: AcceptSpec, output: Acceptance) -> dict[str, float]:
    return {} if output.defects_at_most is None else {"defects_at_most": _defects_value(spec, output.defects_at_most)}


def _shown(spec: AcceptSpec, output: Acceptance) -> dict[str, str]:
    """Return the texts of the risks and of the bound on the defects."""
    shown = {}
    if output.risk is not None:
        shown["risk"] = combined_risk(spec, output)
    if output.residual is not None:
        shown["residual"] = digits.percent(output.residual, None if output.residual in (0, 1) else 0.0)
    if output.defects_at_most is not None and not spec.lot:
        shown["defects_at_most"] = _most_defective_fraction(output.defects_at_most)
    return shown


def _most_defective_fraction(fraction: Fraction) -> str:
    return digits.failure(Probability.of_failure(float(fraction)), bound=True, unit="%")


def _as_target(spec: AcceptSpec, output: Acceptance) -> AsTarget:
    """Return what is said about a requirement on the lot, which needs a sample that was taken and a risk limit."""
    if spec.tested is None or spec.consumer_risk is None:
        return AsTarget()
    lot = f" from a lot of {spec.lot:,}" if spec.lot else ""
    credit = f"; credit from {digits.counted(len(spec.credit), 'part lot')}" if spec.credit else ""
    failed = f"{spec.failures:,}" if spec.failures else "none"
    limit = digits.stated_percent(spec.consumer_risk)
    return AsTarget(
        claim=f"The risk of accepting a bad lot of `{spec.target}` must be at most {limit}",
        evidence=f"A sample of {spec.tested:,}{lot}, of which {failed} failed{credit}.",
        remedy="Do not release the lot, and "
        + (
            "find why its units failed." if spec.failures else "test a larger sample, whose size you choose in advance."
        ),
        assumed_because=_assumed_because(output),
        assumed_remedy="Test the planned samples of the part lots, and assess the lot without a `floor`",
    )


def _assumed_because(output: Acceptance) -> str:
    """Return why the lot's acceptance is not based on samples alone, or an empty string if it is."""
    if output.holds_on_samples_alone:
        return ""
    if output.awaited:
        return f"The result depends on the samples of {listing(output.awaited)}, which have not been tested yet."
    return "The result depends on an assumed minimum reliability (`floor`), and not only on the samples."


def combined_risk(spec: AcceptSpec, output: Acceptance) -> str:
    """Return the lot's risk as a percentage, with enough digits to show on which side of the limit it is."""
    limits = [spec.consumer_risk.value] if spec.consumer_risk else []
    return digits.percent(output.risk, None if output.risk in (0, 1) else 0.0, limits)


def _contradicted_floor(spec: AcceptSpec, output: Acceptance) -> Iterator[Diagnostic]:
    if output.is_floor_dropped:
        message = (
            f"the sample of `{spec.name}` failed far more often than its `floor` allows, so the `floor` is not used"
        )
        hint = "this lot is worse than the experience on which the `floor` is based; remove `floor`"
        yield warning("evidence-conflict", spec.at_key("floor"), message, hint, [spec.target])


def _warnings(spec: AcceptSpec, output: Acceptance, sampling: Sampling) -> Iterator[Diagnostic]:
    yield from _contradicted_floor(spec, output)
    if not sampling.sample:
        message = (
            f"`{spec.name}` {'needs' if spec.tested is None else 'has'} no sample at all, so errors made "
            "during assembly would not be found"
        )
        yield warning(
            "outside-range",
            spec.span,
            message,
            "test some assembled units anyway, because `credit` and `floor` do not cover assembly errors",
        )
    failed_like_a_bad_lot = sampling.allowed >= sampling.sample * spec.bad_level / (spec.lot or 1)
    if spec.tested and (spec.credit or output.uses_floor(spec)) and failed_like_a_bad_lot:
        message = (
            f"the sample of `{spec.name}` failed as often as a bad lot would, which contradicts its `credit` or `floor`"
        )
        yield warning("outside-range", spec.at_key("failures"), message, "assess this lot without `credit` and `floor`")
    if output.holds is False:
        message = rejection_message(spec, combined_risk(spec, output))
        # A sample that is merely too small is no evidence against the node.
        subjects = [spec.target] if spec.failures else []
        hint = (
            "do not release the lot, and find why its units failed"
            if is_shown_to_be_bad(spec)
            else "do not release the lot; the sample is too small, so remove `tested` to find the size that is needed"
        )
        yield warning("lot-rejected", spec.span, message, hint, subjects)


def is_shown_to_be_bad(spec: AcceptSpec) -> bool:
    """Return whether a lot that is not bad would give as many failures with at most the `consumer_risk`.

    This exact test is stricter than the posterior of the lot's defects under each default prior, so it implies those.
    """
    if not spec.tested or not spec.failures or spec.consumer_risk is None:
        return False
    worst_good_lot = spec.bad_level - 1 if spec.lot else spec.bad_level
    fewer_failures = Lot(spec.lot, spec.bad_level, None).accepts(worst_good_lot, spec.tested, spec.failures - 1)
    return is_within_risk_limit(1 - fewer_failures, spec.consumer_risk.value)


def _sample_taken(spec: AcceptSpec, sampling: Sampling) -> str:
    return f"After a test of {sampling.sample:,} of `{spec.target}` with {failures_in_words(sampling.allowed)}"


def _most_defects(spec: AcceptSpec, output: Acceptance) -> str:
    """Return a phrase that gives the upper confidence bound on the defects in the lot."""
    assert output.defects_at_most is not None and spec.consumer_risk is not None
    most = f"{_most_defective_fraction(output.defects_at_most)} defects"
    if spec.lot:
        most = f"{digits.counted(int(output.defects_at_most), 'defect')} in {spec.lot:,}"
    return (
        f"the lot contains at most {most}, with a risk of {digits.stated_percent(spec.consumer_risk)} "
        "that this is wrong"
    )


def _conclusion(spec: AcceptSpec, output: Acceptance, sampling: Sampling, model: Model) -> str:
    risk, alone = combined_risk(spec, output), output.without_credit
    bad = bad_lot_in_words(spec)
    meaning = (
        f"that an accepted lot contains at least {bad}" if output.uses_floor(spec) else f"of accepting a lot with {bad}"
    )
    if spec.tested is not None:
        verdict = {None: "", True: ", so the lot may be accepted", False: ", which is too high to accept the lot"}[
            output.holds
        ]
        conclusion = f"{_sample_taken(spec, sampling)}, the risk {meaning} is {risk}{verdict}."
        if output.defects_at_most is not None:
            conclusion += f" This sample shows that {_most_defects(spec, output)}."
    else:
        saved = f" (without credit, {alone.sample:,})" if alone and alone.sample != sampling.sample else ""
        rule = _failures_allowed(sampling)
        conclusion = (
            f"Test {sampling.sample:,} of `{spec.target}`{saved}, and accept the lot if there is {rule}. "
            f"The risk {meaning} is then {risk}."
        )
    awaited = [
        f"{each.sample:,} of `{model.analyses[name].target}` with {_failures_allowed(each)}"
        for name, each in output.awaited.items()
    ]
    if awaited:
        conclusion += f" This plan depends on tests that have not been done yet: {listing(awaited, quote='', most=20)}."
    return conclusion


def _failures_allowed(sampling: Sampling) -> str:
    failures = failures_in_words(sampling.allowed)
    return f"at most {failures}" if sampling.allowed else failures


def _assumptions(spec: AcceptSpec, output: Acceptance) -> Iterator[str]:
    if spec.credit:
        yield (
            f"`{spec.name}` uses the risk of each credited plan as the probability that its part lot is "
            "bad, and assumes that these lots are independent."
        )
    if spec.floor and not output.is_floor_dropped:
        yield (
            f"`{spec.name}` assumes that the reliability of the lot is at least "
            f"{digits.stated(spec.floor)}, and that every number of defects up to that limit is equally "
            "likely."
        )


ASSESSOR = {"attributes": _by_attributes, "variables": assess_plan, "measurement": assess_measured_lot}
