"""The conclusion of `estimate` by `group` and `group_simulation`: what parts gain from tests of their assembly."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from relspec.assessment.analyses.estimate_common import estimate_findings, figure_values
from relspec.assessment.analyses.findings import AnalysisFindings
from relspec.assessment.context import Context
from relspec.assessment.phrases import counts_in_words, not_converged
from relspec.diagnostics import Diagnostic, listing, warning
from relspec.plan.analyses.estimate import GroupOutput, GroupStep


def assess_group(step: GroupStep, output: GroupOutput, context: Context) -> AnalysisFindings:
    """Return the assembly's findings, with the figures and the equivalent trials of each part."""
    spec, gains = step.spec, [part.equivalent_trials for part in output.parts.values()]
    values: dict[str, Any] = {} if output.series else {"q": output.q or 0.0}
    values["parts"] = {
        name: figure_values(part.figures)
        | {"equivalent_trials": part.equivalent_trials, "direct_lower": part.direct_lower.value}
        for name, part in output.parts.items()
    }
    least, most = f"{min(gains):,.0f}", f"{max(gains):,.0f}"
    gain = least if least == most else f"{least} to {most}"
    noun = "trial" if gain == "1" else "trials"
    opening = (
        f"The tests of the assembly add the equivalent of {gain} {noun} to each part. From "
        f"{counts_in_words(step.counts)}"
    )
    return replace(
        estimate_findings(context, spec, output.figures, opening, values),
        warnings=list(_warnings(step, output)),
        assumptions=[f"`{spec.name}` assumes that the parts of `{spec.target}` are about equally reliable."],
    )


def _warnings(step: GroupStep, output: GroupOutput) -> Iterator[Diagnostic]:
    spec = step.spec
    if output.series is None and output.q is None:
        message = (
            f"the product of the part reliabilities of `{spec.target}` is already greater than its own "
            "mean, so the method's correction q is set to 0"
        )
        yield warning(
            "outside-range", spec.span, message, "assign each failure to a part with `blame`, or use `method = bayes`"
        )
    if output.series and output.series.effective < spec.runs - 1:
        reason = (
            f"only {int(output.series.effective):,} of the {spec.runs:,} requested effective test series were simulated"
        )
        yield not_converged(spec.span, f"`{spec.name}`", reason)
    if output.floor_lifts_parts:
        message = (
            f"the tests do not show that `{spec.target}` is above the `floor`, so the `floor` raises the "
            "estimates of its parts"
        )
        yield warning(
            "outside-range", spec.at_key("floor"), message, "lower `floor`, unless experience in service supports it"
        )
    if overestimated := [name for name, part in output.parts.items() if part.is_optimistic]:
        message = (
            "the method divides the failures among all parts, so its result for "
            f"{listing(overestimated)} is higher than the lower confidence bound from the failures blamed on that part"
        )
        yield warning(
            "outside-range",
            spec.span,
            message,
            "for a blamed part, quote its own confidence bound from `method = direct`; or use `method = bayes`",
        )
