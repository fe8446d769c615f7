"""`accept`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from relspec.diagnostics import Diagnostic, listing, warning
from relspec.methods.lots import MOST_FAILURES
from relspec.model.analyses.accept import AcceptSpec
from relspec.plan.steps import AcceptStep
from relspec.quantities import digits
from relspec.report.presentation import Chart, Dots, Line, Mark, Rule, Table
from relspec.report.sections.section import (
    Description,
    Explaining,
    Section,
    outside_range,
    sentence,
    unreachable,
)
from relspec.runtime.analyses.acceptance import Acceptance, Sampling
from relspec.runtime.engine import Engine


def describe(step: AcceptStep, plan: Explaining) -> Description:
    plans, law = listing(step.credits.values()), "binomial" if step.spec.lot is None else "hypergeometric"
    return Description(f"its lot, and the risks of {plans}" if plans else "its lot", True, f"{law} sums")


def present(step: AcceptStep, result: Acceptance, engine: Engine) -> Section:
    spec, sampling = step.spec, result.sampling
    others = (other for other in engine.plan.analyses.values() if isinstance(other, AcceptStep))
    is_final = not any(spec.name in other.credits.values() for other in others)
    shared = {"residual": result.residual, "sample_alone": result.without_credit and result.without_credit.sample}
    if sampling is None:
        message = f"no sample can hold the risk of `{spec.name}`, not even the whole lot"
        if spec.producer_risk:
            message = f"no sample can hold the risks of `{spec.name}` while allowing up to {MOST_FAILURES:,} failures"
        problem = unreachable(spec.span, message, "allow fewer `failures` than `defects`, or relax a risk")
        values: dict[str, Any] = {"sample": None, "failures": spec.failures, "risk": None, "curve": [], **shared}
        return Section(values, sentence(problem), warnings=[problem], is_next_step=is_final)
    curve = [
        {"defects": int(defects) if spec.lot else float(defects), "accept": chance} for defects, chance in result.curve
    ]
    values = {"sample": sampling.sample, "failures": sampling.allowed, "risk": result.risk, **shared}
    return Section(
        values | {"holds": result.holds, "curve": curve},
        _conclusion(spec, result, sampling),
        [table for table in (_sources_table(spec, result), _effort_table(result)) if result.credits and table.rows],
        lambda: [_chart(spec, result, sampling)],
        list(_warnings(spec, result, sampling)),
        list(_assumptions(spec)),
        rejects_lot=result.holds is False,
        is_next_step=is_final,
    )


def _warnings(spec: AcceptSpec, result: Acceptance, sampling: Sampling) -> Iterator[Diagnostic]:
    if not sampling.sample and spec.tested is None:
        message = f"`{spec.name}` needs no sample at all, so nothing would test the assembly work"
        yield outside_range(spec.span, message, "try some units anyway; credit and floors do not cover it")
    as_a_bad_lot = sampling.allowed >= sampling.sample * spec.bad_level / (spec.lot or 1)
    if spec.tested and (spec.credit or spec.floor) and as_a_bad_lot:
        message = f"the sample of `{spec.name}` failed as often as a bad lot would, which belies its credit or floor"
        yield outside_range(spec.at_key("failures"), message, "judge this lot without `credit` and `floor`")
    if result.holds is False:
        message = f"the risk of `{spec.name}` is above its `consumer_risk`, so the lot may not be accepted"
        yield warning("lot-rejected", spec.span, message, "hold the lot, or try more of it")


def _conclusion(spec: AcceptSpec, result: Acceptance, sampling: Sampling) -> str:
    risk, alone = digits.percent(result.risk, 0.0 if result.risk else None), result.without_credit
    bad = (
        f"{digits.counted(int(spec.bad_level), 'defect')} in {spec.lot:,}"
        if spec.lot
        else f"{float(spec.bad_level) * 100:g}% defects"
    )
    failures = digits.counted(sampling.allowed, "failure") if sampling.allowed else "no failure"
    meaning = f"that an accepted lot holds at least {bad}" if spec.floor else f"of accepting a lot with {bad}"
    if spec.tested is not None:
        verdict = {None: "", True: ", so the lot may be accepted", False: ", too high to accept the lot"}[result.holds]
        return f"After {sampling.sample:,} of `{spec.target}` with {failures}, the risk {meaning} is {risk}{verdict}."
    saved = f" (without credit, {alone.sample:,})" if alone and alone.sample != sampling.sample else ""
    rule = "at most " * bool(sampling.allowed) + failures
    return f"Try {sampling.sample:,} of `{spec.target}`{saved}, and accept on {rule}: the risk {meaning} is {risk}."


def _assumptions(spec: AcceptSpec) -> Iterator[str]:
    if spec.credit:
        yield f"`{spec.name}` takes each credited plan's risk for the independent chance that its part lot is bad."
    if spec.floor:
        yield (
            f"`{spec.name}` takes the lot's reliability to be at least {digits.stated(spec.floor)}, every number of "
            "defects being equally likely."
        )


def _risk(risk: float) -> str:
    return digits.percent(risk, None if risk in (0, 1) else 0.0)


def _sources_table(spec: AcceptSpec, result: Acceptance) -> Table:
    rows = [
        (plan or "No plan", listing(parts, most=4, quote=""), _risk(risk), _risk(without))
        for plan, parts, risk, without in result.credits
    ]
    rows.append(("Residual of the parts", "", _risk(result.residual), ""))
    rows.append(("Its own sample", spec.target, _risk(result.own_risk), ""))
    rows.append(("Combined", "", _risk(result.risk), ""))
    return Table("Where the risk comes from", ("Plan", "Part", "Risk", "Residual if it were 0"), rows, labels=2)


def _effort_table(result: Acceptance) -> Table:
    rows = [
        (f"× {multiple:g}", f"{trials:,}", _risk(residual), f"{sampling.sample:,}" if sampling else "–")
        for multiple, trials, residual, sampling in result.efforts
    ]
    return Table(
        "How the sample falls as the parts get more trials", ("Part samples", "Part trials", "Residual", "Sample"), rows
    )


def _chart(spec: AcceptSpec, result: Acceptance, sampling: Sampling) -> Chart:
    scale, bad = 1 if spec.lot else 100, spec.bad_level
    shown = [point for point in result.curve if point[0] <= max(3 * bad, 5 if spec.lot else 0)]
    marks: list[Mark] = [
        Line([float(scale * defects) for defects, _ in shown], [chance for _, chance in shown], "this sample alone"),
        Rule("x", float(scale * bad), "bad lot"),
    ]
    if spec.good_level is not None:
        marks.append(Rule("x", float(scale * spec.good_level), "good lot", demand=False))
    if spec.credit or spec.floor:
        marks.append(
            Dots([float(scale * bad)], [result.risk], "risk with credit" if spec.credit else "risk with the floor", 1)
        )
    caption = f"Operating characteristic: {sampling.sample:,} tried, {sampling.allowed:,} allowed to fail"
    return Chart(
        caption, "Defects in the lot" + " (%)" * (not spec.lot), "Chance of acceptance", marks, whole_x=bool(spec.lot)
    )
