"""The conclusion of `allocate`."""

from __future__ import annotations

from relspec.assessment.analyses.findings import AnalysisFindings, out_of_reach
from relspec.assessment.context import Context
from relspec.diagnostics import listing, warning
from relspec.plan.analyses.allocate import AllocateStep, Allocation, NoAllocation
from relspec.quantities import digits


def _assess(step: AllocateStep, output: Allocation | NoAllocation, context: Context) -> AnalysisFindings:
    if isinstance(output, NoAllocation):
        return _no_allocation(step, output)
    spec, parts, implied = step.spec, output.parts, output.implied
    form = context.form.suited_to(spec.reliability)
    warnings = []
    if implied.complement > spec.reliability.complement * (1 + 1e-9):
        reached, wanted = digits.reliability(implied), digits.stated(spec.reliability)
        message = f"with this allocation, `{spec.target}` reaches only {reached}, but the target is {wanted}"
        warnings.append(
            warning(
                "outside-range",
                spec.span,
                message,
                "spectral allocation ignores the structure of the system; use `method = equal`",
            )
        )
    short = [name for name, share in parts.items() if share.is_short]
    at_present = (
        f"the present mean does not reach the allocated value for {listing(short, most=5)}"
        if short
        else "the present mean of every part reaches its allocated value"
    )
    shares = {
        name: {
            "reliability": share.needs.value,
            "unreliability": share.needs.complement,
            "present": share.present.mean.value,
        }
        for name, share in parts.items()
    }
    # The shares can depend on the sampled means, so each gets twice the largest relative error of those.
    relative_error = 2 * max(share.present.mc_error / (share.present.mean.complement or 1) for share in parts.values())
    errors = {f"parts.{name}.reliability": relative_error * share.needs.complement for name, share in parts.items()}
    shown = {f"parts.{name}.reliability": form.labelled(form.figure(share.needs)) for name, share in parts.items()}
    return AnalysisFindings(
        {"method": spec.method, "parts": shares, "implied": implied.value},
        f"The {spec.method} allocation gives `{spec.target}` a {form.noun} of {form.figure(implied)}; {at_present}.",
        warnings,
        errors={"implied": 0.0, **errors},
        shown={"implied": form.labelled(form.figure(implied)), **shown},
    )


def _no_allocation(step: AllocateStep, output: NoAllocation) -> AnalysisFindings:
    spec = step.spec
    message = f"no allocation can give `{spec.target}` a reliability of {digits.stated(spec.reliability)}"
    if output.culprit:
        message += (
            f": even if every part without a stated value were perfect, `{output.culprit}` would limit it "
            f"to {digits.reliability(output.cap)}"
        )
    parts = {name: {"reliability": None} for name in step.designs}
    values = {"method": spec.method, "parts": parts, "implied": None, "limited_by": output.culprit}
    return out_of_reach(
        values, warning("unreachable", spec.span, message, "improve that part, add redundancy, or lower the target")
    )


ASSESSOR = _assess
