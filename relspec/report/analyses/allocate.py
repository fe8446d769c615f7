"""Presents the `allocate` analysis, which divides a required reliability among the components of an assembly."""

from __future__ import annotations

from relspec.assessment.result import Assessment
from relspec.plan.analyses.allocate import AllocateStep, Allocation, NoAllocation, Share
from relspec.quantities import digits
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.presentation import Table


def _describe(step: AllocateStep, preview: PlanPreview) -> Description:
    reason = (
        "a formula" if step.spec.method == "spectral" else "an equation gives the common share that reaches the target"
    )
    return Description(f"the present means of {digits.counted(len(step.designs), 'component')}", True, reason)


def _tables(step: AllocateStep, output: Allocation | NoAllocation, assessment: Assessment) -> list[Table]:
    """Return the table that compares the reliability that each component needs with its present estimate."""
    if isinstance(output, NoAllocation):
        return []
    form = assessment.form.suited_to(step.spec.reliability)
    rows = [
        (name, form.figure(share.needs), form.mean(share.present), _status_text(share))
        for name, share in output.parts.items()
    ]
    short_rows = frozenset(row for row, share in enumerate(output.parts.values()) if share.is_short)
    headings = ("Part", "Allocated", "Present mean", "Status")
    return [Table("Allocation and present estimate", headings, rows, flagged=short_rows, name_columns=(0,))]


def _status_text(share: Share) -> str:
    """Return whether a component is reliable enough, in words, and otherwise by how much it falls short."""
    if not share.is_short:
        return "stated, not allocated" if share.is_known else "enough"
    ratio = share.present.mean.complement / max(share.needs.complement, 1e-300)
    excess = f"{digits.number(ratio, digits=2)} times" if ratio >= 2 else f"{max(ratio - 1, 0.01):.0%}"
    return f"SHORT: fails {excess} too often"


SECTION = Section(_describe, _tables)
