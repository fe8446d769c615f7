"""Checks for records that have more failures than the other evidence, or a stated prior, allows."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.context import Context
from relspec.assessment.phrases import p_value_in_words
from relspec.diagnostics import Diagnostic, Place, listing, warning, with_added_subjects
from relspec.model.model import Model
from relspec.model.types import Design
from relspec.quantities import digits
from relspec.runtime.checks.conflicts import Conflict

_MISSING_MODE = (
    "the structure is probably missing a failure mode; add a component for the interfaces or for errors during assembly"
)
# For each thing that a record can be compared with: how a message refers to it, and the remedy.
_COMPARED_WITH = {
    "stated": (
        "its stated value",
        "tests cannot change a stated value; remove that value from the component, or replace it with a `prior`",
    ),
    "prior": (
        "its own prior",
        "the prior outweighs the tests; remove it, or state one that is equivalent to fewer trials",
    ),
    "running": (
        "its running model and records",
        (
            "the part may fail to start, or its running distribution may be optimistic; give it a "
            "`prior`, or widen the distributions of its parameters"
        ),
    ),
    "opinion": ("the opinion about it", "the tests contradict that opinion; remove it, or lower its `worth`"),
    "measurements": (
        "the evidence from its measured and stated values",
        (
            "the part also fails in a way that is not measured, or its distribution has a longer tail "
            "than assumed; give it a `prior`, or add a component for that failure mode"
        ),
    ),
    "parts": ("the evidence on its parts", _MISSING_MODE),
    "other assemblies": ("the evidence on its parts in other assemblies", _MISSING_MODE),
    "everything": (
        "the rest of the evidence",
        (
            "the other records outweigh these; if their units or conditions differ, lower their "
            "`weight`, or declare two separate components"
        ),
    ),
}


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `evidence-conflict` for each conflicting record, and each stated distribution that is contradicted."""
    model = context.model
    # One record may conflict in several ways. The first is reported, with the subjects of all.
    by_place: dict[Place, Diagnostic] = {}
    for conflict in context.solution.conflicts:
        found = _of_record(conflict, model)
        by_place[found.place] = with_added_subjects(by_place.get(found.place, found), found.subjects)
    yield from by_place.values()
    in_conflict = {subject for each in by_place.values() for subject in each.subjects}
    for name, value in model.unknown_values.items():
        tail = context.solution.updates.values[name].contradicted
        if tail is not None and not in_conflict.issuperset(value.designs):
            message = (
                f"the evidence moves `{name}` far into the tail of its stated distribution (tail probability "
                f"{p_value_in_words(tail)})"
            )
            hint = "the stated distribution still pulls the results towards itself; widen it, or remove it"
            yield warning("evidence-conflict", value.span, message, hint, value.designs)


def _of_record(conflict: Conflict, model: Model) -> Diagnostic:
    record = conflict.record
    compared_with, hint = _COMPARED_WITH[record.against]
    if record.blamed and record.against == "parts":
        hint = (
            f"{listing(record.blamed, 'or')} fails more often in `{record.node}` than the model predicts; "
            "remove any value or prior that it states, and lower the `weight` of its own tests if they "
            "were less severe"
        )
        designs = (model.designs.get(model.pool(name)) for name in record.blamed)
        if all(design and design.measurements and design.assumed_perfect for design in designs):
            hint = (
                f"in the model, {listing(record.blamed, 'or')} can fail only if a measured value is outside its "
                "limits; if it failed in another way, give it a `prior`, or add a component for that failure mode"
            )
    if record.lot:
        hint = (
            "lot acceptance samples are not included in the posterior; if this lot is like the others, "
            "add the sample as a `test`"
        )
    if record.trials.ages[0]:
        hint += "; or a part ages faster than the model says, and needs a `life` whose parameters are fitted"
    p_value = p_value_in_words(conflict.tail)
    message = (
        f"`{record.node}` {_what_happened(conflict)}, which is far more than {compared_with} can "
        f"explain (p-value {p_value})"
    )
    subjects = [model.pool(name) for name in (record.node, *record.blamed)]
    # If only one design can fail, its failures need no blame.
    fallible = [name for name in model.designs_below(record.node) if _can_fail(model.designs[name])]
    if len(fallible) == 1:
        subjects += fallible
    if record.against == "measurements":
        subjects += model.designs[model.pool(record.node)].measurements
    return warning("evidence-conflict", record.where, message, hint, subjects)


def _can_fail(design: Design) -> bool:
    return bool(design.known is None or design.known.complement or design.life_models or design.measurements)


def _what_happened(conflict: Conflict) -> str:
    record = conflict.record
    trials = digits.counted(record.trials.total, "aged trial" if record.trials.ages[0] else "trial")
    times, parts = f"{digits.counted(record.failures, 'time')} in {trials}", listing(record.blamed, "or")
    if record.passed:
        return f"passed with a failure of {parts} {times}"
    through = f" because of {parts}" if parts else ""
    lot = f" for `{record.lot}`" if record.lot else ""
    return f"failed {times}{through}{lot}"
