"""This module compares the results of two runs.

A figure is one result, such as the mean reliability of a node. It has moved if its two values differ by more than
Monte Carlo sampling error can explain. A verdict has flipped if a requirement has different verdicts in the two runs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from relspec.assessment.result import Assessment, Caveats
from relspec.assessment.verdicts import Verdict
from relspec.diagnostics import Diagnostic
from relspec.diff.changes import Change, changes
from relspec.model.describe import parameter_unit, requirement_text
from relspec.quantities import Probability, digits
from relspec.quantities.figures import MET
from relspec.report.content.summary import figures_in_form, node_order
from relspec.report.formats.json import plain

# A figure has moved if it differs by more than this many standard errors of the difference. Hundreds of figures are
# compared, so a threshold of three would raise false alarms.
_THRESHOLD_IN_STANDARD_ERRORS = 4.5
# This allows for floating-point rounding in figures that have no sampling error.
_RELATIVE_TOLERANCE = 1e-10


class Figure(NamedTuple):
    """This record is one result of one run. It is usually a number, but an analysis may also give a text or None."""

    value: Any
    # This is `value`, except for a reliability, whose probability of failure is compared because it is more precise.
    compared_value: Any
    # This is 0 for an exact result.
    standard_error: float
    # The value as `run` shows it.
    text: str


class MovedFigure(NamedTuple):
    """This record is a figure that differs between two runs by more than sampling error."""

    # The dotted name of the figure, such as `nodes.valve.mean`. It starts with `nodes` or `analyses`.
    path: str
    old: Figure
    new: Figure

    def as_row(self) -> tuple[str, str, str]:
        """Return the name of the figure, its old value and its new value, as text."""
        _, _, name = self.path.partition(".")
        # More digits could contradict the report, so a move that rounding hides is put into words.
        remark = " (changed slightly)" if self.old.text == self.new.text else ""
        return name.replace(".", " "), self.old.text, self.new.text + remark


class VerdictChange(NamedTuple):
    """This record is a requirement that was added or removed, or whose verdict, caveats or waivers have changed."""

    target: str
    # The requirement as text, with times in the model's unit, and then as `run` shows it.
    requirement: str
    shown: str
    # The verdict and the caveats of each run. Both are None for a run that does not have the requirement.
    old: str | None
    new: str | None
    old_caveats: Caveats | None
    new_caveats: Caveats | None
    # Whether the requirement was shown to fall short in each run.
    was_refuted: bool = False
    is_refuted: bool = False

    @property
    def is_flipped(self) -> bool:
        """Whether both runs have the requirement and their verdicts differ."""
        return bool(self.old and self.new and self.old != self.new)

    def as_row(self) -> tuple[str, str, str]:
        """Return the requirement, its old verdict and its new verdict, as text."""
        return (
            self.shown,
            self._verdict_text(self.old, self.old_caveats, if_absent="(added)"),
            self._verdict_text(self.new, self.new_caveats, if_absent="(removed)"),
        )

    def _verdict_text(self, verdict: str | None, caveats: Caveats | None, if_absent: str) -> str:
        """Describe the verdict of one run. Its caveats are listed if it is met, or if only the caveats have changed."""
        if verdict is None or caveats is None:
            return if_absent
        label = caveats.label(verdict)
        if caveats.codes and (verdict == MET or self.old == self.new):
            codes = (f"{code} (waived)" if code in caveats.waived else code for code in caveats.codes)
            return f"{label}: {', '.join(codes)}"
        return label


class Differences(NamedTuple):
    """This record contains everything that differs between an old run and a new run."""

    # The changes to the model itself.
    changes: list[Change]
    moved: list[MovedFigure]
    verdicts: list[VerdictChange]
    new_warnings: list[Diagnostic]
    # All the lots that the new run rejects, whether or not the old run rejected them too.
    rejected_lots: list[str]

    @property
    def any_found(self) -> bool:
        """Whether anything differs. A rejected lot is not by itself a difference."""
        return bool(self.changes or self.moved or self.verdicts or self.new_warnings)


def compare(old: Assessment, new: Assessment) -> Differences:
    """Return the differences between two runs. A figure that only one of them has is ignored."""
    before, after = dict(_figures(old)), dict(_figures(new))
    moved = [
        MovedFigure(path, before[path], figure)
        for path, figure in after.items()
        if path in before and _has_moved(before[path], figure)
    ]
    return Differences(
        changes=changes(old.model, new.model),
        moved=moved,
        verdicts=list(_verdict_changes(old, new)),
        new_warnings=_new_warnings(old, new),
        rejected_lots=new.rejected_lots,
    )


def _new_warnings(old: Assessment, new: Assessment) -> list[Diagnostic]:
    """Return the warnings of the new run that match no warning of the old run.

    Two warnings match if they have the same message, or the same code and the same text in their source lines.
    """

    def code_and_source(warning: Diagnostic) -> tuple[str, str]:
        return warning.code, warning.place.text.strip()

    old_sources = set(map(code_and_source, old.warnings))
    old_messages = {warning.message for warning in old.warnings}
    return [
        warning
        for warning in new.warnings
        if code_and_source(warning) not in old_sources and warning.message not in old_messages
    ]


def _has_moved(old: Figure, new: Figure) -> bool:
    """Return whether a figure differs by more than sampling error, treating the two runs as independent.

    Values that are not numbers, including booleans, are compared for equality.
    """
    before, after = old.compared_value, new.compared_value
    if type(before) not in (int, float) or type(after) not in (int, float):
        return bool(before != after)
    sampling_allowance = _THRESHOLD_IN_STANDARD_ERRORS * math.hypot(old.standard_error, new.standard_error)
    rounding_allowance = _RELATIVE_TOLERANCE * max(abs(before), abs(after))
    return bool(abs(before - after) > sampling_allowance + rounding_allowance)


def _figures(assessment: Assessment) -> Iterator[tuple[str, Figure]]:
    """Yield the path and the figure of each result that can be compared between runs."""
    for name in node_order(assessment):
        node = assessment.nodes.figures.get(name)
        if node is None:
            yield from ((f"nodes.{name}.{key}", Figure(None, None, 0.0, "not determined")) for key in ("mean", "lower"))
            continue
        mean, bound, *_ = map(assessment.form.labelled, figures_in_form(assessment, name))
        yield f"nodes.{name}.mean", Figure(node.mean.value, node.mean.complement, node.mc_error, mean)
        yield f"nodes.{name}.lower", Figure(node.lower.value, node.lower.complement, node.lower_error, bound)
    life_models = {step.design: assessment.joint.links[step.link].life_model for step in assessment.plan.lives}
    for name, fit in assessment.life_fits.items():
        for parameter, (median, low, high) in fit.parameters.items():
            unit, factor = parameter_unit(life_models[name], parameter, assessment.model.settings.time_unit)
            # The median of n normal draws has a standard error of 1.253 sd / sqrt(n), and the 90% interval is 3.29 sd
            # wide, which gives 0.38. The effective sample size n is taken to be a tenth of the draws.
            error = 0.38 * (high - low) / math.sqrt(assessment.model.settings.draws / 10)
            figure = Figure(median, median, error, f"{digits.number(median * factor, digits=3)} {unit}".rstrip())
            yield f"nodes.{name}.parameters.{parameter}.median", figure
    for name, analysis in assessment.analyses.items():
        for path, value in _scalar_values(plain(analysis.values)):
            # All values of an exact analysis are compared. Of a sampled one, only those with a standard error are.
            if analysis.errors is None:
                yield f"analyses.{name}.{path}", _analysis_figure(value, 0.0, analysis.shown.get(path))
            elif path in analysis.errors:
                yield (
                    f"analyses.{name}.{path}",
                    _analysis_figure(value, analysis.errors[path], analysis.shown.get(path)),
                )


def _analysis_figure(value: Any, error: float, text: str | None) -> Figure:
    """Return the figure of one value of an analysis. `text` is the value as `run` shows it, if `run` shows it."""
    if value is None:
        return Figure(value, value, error, text or "none")
    if not isinstance(value, float):
        return Figure(value, value, error, text or (f"{value:,}" if type(value) is int else str(value)))
    if 0.5 < value < 1:
        # This may be a reliability, whose nines must not be rounded away.
        return Figure(value, 1 - value, error, text or digits.reliability(Probability(value, 1 - value), error))
    return Figure(value, value, error, text or digits.number(value, 0.0 if value.is_integer() else error))


def _scalar_values(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted path and the value of each entry in nested dictionaries, leaving out lists."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _scalar_values(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value


def _verdict_changes(old: Assessment, new: Assessment) -> Iterator[VerdictChange]:
    """Yield the requirements that were added or whose outcomes changed, and then those that were removed."""
    old_index_of = _match_requirements(old, new)
    for index, after in enumerate(new.requirements):
        target, text = after.requirement.target, _requirement_text(after, new)
        shown = _shown_requirement(after, new)
        if index not in old_index_of:
            yield VerdictChange(target, text, shown, None, after.verdict, None, after.caveats, False, after.refuted)
            continue
        before = old.requirements[old_index_of[index]]
        same_caveats = before.caveats.codes == after.caveats.codes and before.caveats.waived == after.caveats.waived
        if before.verdict == after.verdict and before.refuted == after.refuted and same_caveats:
            continue
        old_text = _requirement_text(before, old)
        if old_text != text:
            text += f" (it was {old_text})"
            shown += f" (it was {_shown_requirement(before, old)})"
        if after.finding not in ("", before.finding):
            shown += f" (now {after.finding})"
        yield VerdictChange(
            target,
            text,
            shown,
            before.verdict,
            after.verdict,
            before.caveats,
            after.caveats,
            before.refuted,
            after.refuted,
        )
    matched = set(old_index_of.values())
    for index, removed in enumerate(old.requirements):
        if index not in matched:
            target, text = removed.requirement.target, _requirement_text(removed, old)
            shown = _shown_requirement(removed, old)
            yield VerdictChange(target, text, shown, removed.verdict, None, removed.caveats, None, removed.refuted)


def _match_requirements(old: Assessment, new: Assessment) -> dict[int, int]:
    """Return a map from the index of each new requirement to that of its old counterpart, if it has one.

    Requirements with the same text are paired first, then those with the same target and title, and finally those with
    the same target. Each old requirement is used at most once.
    """
    unmatched_old = dict(enumerate(old.requirements))
    old_index_of: dict[int, int] = {}
    for match_key in (
        _requirement_text,
        lambda verdict, _: (verdict.requirement.target, verdict.requirement.title),
        lambda verdict, _: verdict.requirement.target,
    ):
        for new_index, verdict in enumerate(new.requirements):
            if new_index in old_index_of:
                continue
            for old_index, candidate in unmatched_old.items():
                if match_key(candidate, old) == match_key(verdict, new):
                    old_index_of[new_index] = old_index
                    del unmatched_old[old_index]
                    break
    return old_index_of


def _requirement_text(verdict: Verdict, assessment: Assessment) -> str:
    return requirement_text(verdict.requirement, assessment.model.settings.time_unit, echo=False)


def _shown_requirement(verdict: Verdict, assessment: Assessment) -> str:
    return requirement_text(verdict.requirement, assessment.model.settings.time_unit)
