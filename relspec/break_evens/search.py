"""Searches for the break-even value of each constant on which a verdict depends."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

from relspec.assessment.dependencies import drifts_of
from relspec.assessment.verdicts import Verdict
from relspec.break_evens.margins import Margins
from relspec.break_evens.screening import nearest_first
from relspec.break_evens.wording import described
from relspec.diagnostics import ModelError, Span
from relspec.diagnostics.progress import report_progress
from relspec.model.constants import Constant, stated_constants
from relspec.model.model import Model
from relspec.model.variations import coupled_designs
from relspec.quantities.break_evens import BreakEven
from relspec.quantities.figures import MET, Sampled
from relspec.runtime.engine import Engine

_MOST_LISTED = 10
# A few more than that are computed, because the screening is rough.
_MOST_COMPUTED = 13
_MOST_STEPS = 5.0
# A verdict can change and then change back, so the search looks at these distances in turn.
_DISTANCES = (1.0, 2.0, 3.5, _MOST_STEPS)
# The accuracy of a break-even value in steps, if the margins are exact and if they are sampled.
_EXACT_TOLERANCE, _SAMPLED_TOLERANCE = 1e-6, 0.004
# If a moved model is refused, the search goes this many times halfway back to the last value that was accepted.
_RETREATS = 4


def find_break_evens(model: Model, engine: Engine, verdicts: Sequence[Verdict]) -> dict[Span, tuple[BreakEven, ...]]:
    """Return the constants of each requirement by its span, starting with the nearest to changing its verdict."""
    constants = stated_constants(model, list(dict.fromkeys(verdict.node for verdict in verdicts)))
    margins = Margins(model, engine, verdicts)
    # For each constant, the requirements for which it is computed. They share each moved model.
    requirements_of: dict[Constant, list[int]] = {}
    owners = [_owners(model, verdict) for verdict in verdicts]
    for index, (verdict, (_, related)) in enumerate(zip(verdicts, owners, strict=True)):
        # No constant can make up for missing data.
        if verdict.step.undetermined or verdict.step.unfitted:
            continue
        candidates = [each for each in constants if any(use.owner in related for use in each.uses)]
        if len(candidates) > _MOST_COMPUTED:
            candidates = nearest_first(candidates, model, verdict, engine)[:_MOST_COMPUTED]
        for constant in candidates:
            requirements_of.setdefault(constant, []).append(index)

    found: list[list[tuple[float, BreakEven]]] = [[] for _ in verdicts]
    for done, (constant, indices) in enumerate(requirements_of.items()):
        report_progress("Finding break-even values", done / len(requirements_of))
        search = _Search(margins, constant, indices)
        for index, steps in search.nearest_changes().items():
            inside, _ = owners[index]
            # A part outside the node is worth listing only if it matters.
            if steps is not None or any(use.owner in inside for use in constant.uses):
                rank = abs(steps) if steps is not None else 2 * _MOST_STEPS - search.share_of_margin_used[index]
                found[index].append((rank, described(model, constant, steps, is_exact=index not in search.sampled)))
    return {
        verdict.requirement.span: tuple(each for _, each in sorted(ranked, key=lambda pair: pair[0])[:_MOST_LISTED])
        for verdict, ranked in zip(verdicts, found, strict=True)
    }


def _owners(model: Model, verdict: Verdict) -> tuple[set[str], set[str]]:
    """Return the designs and analyses that a verdict is about, and those that can affect it through shared tests."""
    analysis, drifts = model.analyses.get(verdict.requirement.target), set(drifts_of(verdict, model))
    if analysis and not analysis.depends_on_tests:
        return drifts | {analysis.name}, drifts | {analysis.name}

    def with_analyses(designs: Collection[str]) -> set[str]:
        return drifts.union(designs, *(model.designs[name].measurements for name in designs if verdict.step.claim))

    return with_analyses(model.designs_below(verdict.node)), with_analyses(coupled_designs(model, verdict.node))


class _Search:
    """The search along one constant, for several requirements at once.

    Attributes:
        sampled: The requirements for which any margin had a sampling error.
        share_of_margin_used: For each requirement, how near any value came to changing the verdict, from 0 to 1.
    """

    def __init__(self, margins: Margins, constant: Constant, indices: list[int]) -> None:
        self._margins, self._constant, self._indices = margins, constant, indices
        self._known = {(0.0, index): margins.as_stated(index) for index in indices}
        self.sampled = {index for index in indices if self._known[0.0, index].error}
        self.share_of_margin_used = dict.fromkeys(indices, 0.0)

    def nearest_changes(self) -> dict[int, float | None]:
        """Return for each requirement the steps to the nearest value that changes its verdict, or None."""
        # More failures of a part can explain the failures of its system, and so help a verdict that is not met.
        all_are_met = all(self._margins.verdicts[index].verdict == MET for index in self._indices)
        distances = (_MOST_STEPS,) if self._constant.scale.is_monotone and all_are_met else _DISTANCES
        nearest: dict[int, float | None] = dict.fromkeys(self._indices)
        reached = {1: 0.0, -1: 0.0}
        for distance in distances:
            remaining = [index for index in self._indices if nearest[index] is None]
            brackets = []
            for direction, inner in reached.items() if remaining else ():
                outer = self._farthest_valid(inner, self._constant.limit(direction * distance), remaining)
                brackets += [(index, inner, outer) for index in remaining if self._has_changed(outer, index)]
                reached[direction] = outer
            for index, inner, outer in brackets:
                steps, other = self._crossing(index, inner, outer), nearest[index]
                nearest[index] = steps if other is None or abs(steps) < abs(other) else other
        return nearest

    def _margin(self, steps: float, index: int) -> Sampled:
        if (steps, index) not in self._known:
            margin = self._known[steps, index] = self._margins.moved(self._constant, steps, index)
            if margin.error:
                self.sampled.add(index)
            used = 1 - margin.value / (self._known[0.0, index].value or 1e-300)
            self.share_of_margin_used[index] = min(max(self.share_of_margin_used[index], used), 1.0)
        return self._known[steps, index]

    def _has_changed(self, steps: float, index: int) -> bool:
        return (self._margin(steps, index).value > 0) != (self._known[0.0, index].value > 0)

    def _farthest_valid(self, inner: float, outer: float, indices: list[int]) -> float:
        """Compute the margins at `outer`, or nearer to `inner` if the model is refused there. Return where."""
        for steps in _halfway_points(inner, outer):
            with suppress(ModelError):
                for index in indices:
                    self._margin(steps, index)
                return steps
        return inner

    def _crossing(self, index: int, inner: float, outer: float) -> float:
        """Return the steps at which a margin changes its sign between two points, by Brent's method."""
        from scipy.optimize import brentq

        def margin_or_zero(steps: float) -> float:
            try:
                margin = self._margin(steps, index)
            except ModelError:
                return self._margin(outer, index).value
            # A margin that is well within its sampling error cannot be improved on, and ends the search.
            is_inside = steps not in (inner, outer)
            return 0.0 if is_inside and abs(margin.value) < margin.error / 2 else margin.value

        tolerance = _SAMPLED_TOLERANCE if index in self.sampled else _EXACT_TOLERANCE
        return float(brentq(margin_or_zero, inner, outer, xtol=tolerance))


def _halfway_points(inner: float, outer: float) -> Iterator[float]:
    """Yield `outer`, and then points that are each halfway back to `inner`."""
    yield outer
    for retreat in range(1, 1 + _RETREATS):
        yield inner + math.ldexp(outer - inner, -retreat)
