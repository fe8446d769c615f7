"""This module finds the figures that no data determine yet.

A design is *undetermined* in a condition if the model names a source for its reliability, and that source has too few
data to give any figure. So is every node that contains the design. The engine samples such a design from a stand-in
distribution, so that tests of assemblies still inform the other parts, but no output may show a figure of it.

To add a cause, write a function like `_sensitivity_tests_without_levels`, and list it in `_CAUSES`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from relspec.diagnostics import ModelError, Span, listing, refusal
from relspec.model.analyses.sensitivity import SensitivitySpec
from relspec.model.analysis import Analysis, PosteriorUse
from relspec.model.model import Model
from relspec.model.types import Requirement
from relspec.quantities.conditions import NEW, Condition

_MOST_CAUSES_NAMED = 3


class MissingData(NamedTuple):
    """One reason why the reliability of a design is undetermined."""

    design: str
    span: Span
    # A clause that names the design and says what is missing.
    reason: str
    # A clause in the imperative that says which data to supply.
    remedy: str
    # The analysis that lacks the data, if it is one. Its own advice follows `remedy` in a next action.
    analysis: str = ""
    # Whether a life test would supply the data.
    needs_life_test: bool = False


class Undetermined(NamedTuple):
    """The reasons why a figure is undetermined. There is at least one."""

    causes: tuple[MissingData, ...]

    @property
    def reason(self) -> str:
        """A clause that can follow "because"."""
        return listing((cause.reason for cause in self.causes), most=_MOST_CAUSES_NAMED, quote="")

    def as_error(self, problem: str) -> ModelError:
        """Return the error for work that cannot be done without the figure. `problem` says which work that is."""
        first = self.causes[0]
        return refusal("not-applicable", first.span, f"{problem}, because {self.reason}", first.remedy)


def _sensitivity_tests_without_levels(model: Model, condition: Condition) -> Iterator[MissingData]:
    """Yield the sensitivity tests that have limits but fewer than two levels. They matter in every condition."""
    for spec in model.analyses_of(SensitivitySpec):
        if spec.has_limits and not spec.has_posterior:
            design, shots = model.pool(spec.target), "shots at only one level" if spec.data else "no shots"
            reason = f"the sensitivity test `{spec.name}` of `{design}` has {shots}"
            yield MissingData(design, spec.span, reason, f"give `{spec.name}` shots at two or more levels", spec.name)


def _lives_without_records(model: Model, condition: Condition) -> Iterator[MissingData]:
    """Yield the fitted life distributions that have no records. They do not affect new units."""
    for design, life in model.unrecorded_lives.items() if condition.age else ():
        reason = f"the life distribution of `{design}` has no records of aged units"
        yield MissingData(design, life.span, reason, f"plan a life test of `{design}`", needs_life_test=True)


_CAUSES: tuple[Callable[[Model, Condition], Iterator[MissingData]], ...] = (
    _sensitivity_tests_without_levels,
    _lives_without_records,
)


def _missing_data(model: Model, condition: Condition) -> list[MissingData]:
    return [missing for cause in _CAUSES for missing in cause(model, condition)]


def undetermined(model: Model, node: str, condition: Condition) -> Undetermined | None:
    """Return why a node's reliability in a condition is undetermined, or None if it is determined."""
    return _undetermined_in_any(model, [node], condition)


def _undetermined_in_any(model: Model, nodes: Iterable[str], condition: Condition) -> Undetermined | None:
    missing = _missing_data(model, condition)
    designs = model.designs_below_any(nodes) if missing else set()
    causes = tuple(each for each in missing if each.design in designs)
    return Undetermined(causes) if causes else None


def undetermined_nodes(model: Model, condition: Condition) -> dict[str, Undetermined]:
    """Return what `undetermined` gives for every node that is undetermined in a condition."""
    causes: dict[str, list[MissingData]] = {}
    for missing in _missing_data(model, condition):
        for name in model.above_any(name for name, node in model.nodes.items() if node.design == missing.design):
            causes.setdefault(name, []).append(missing)
    return {name: Undetermined(tuple(causes[name])) for name in model.nodes if name in causes}


def undetermined_lives(model: Model) -> dict[str, Undetermined]:
    """Return the reason for each design whose life distribution is undetermined."""
    return {each.design: Undetermined((each,)) for each in _lives_without_records(model, Condition(math.inf))}


def undetermined_analysis(model: Model, analysis: Analysis) -> Undetermined | None:
    """Return why the posterior that an analysis uses is undetermined, or None if it is determined or is not used."""
    if analysis.posterior_use is PosteriorUse.NONE:
        return None
    condition = analysis.condition.at_age(analysis.posterior_age(model))
    return _undetermined_in_any(model, analysis.posterior_nodes, condition)


def undetermined_requirement(model: Model, requirement: Requirement) -> Undetermined | None:
    """Return why the figure that decides a requirement is undetermined, or None if it is determined."""
    analysis = model.analyses.get(requirement.target)
    if analysis is None:
        is_prior_free = requirement.basis == "prior_free"
        return None if is_prior_free else undetermined(model, requirement.target, requirement.condition)
    own_causes = tuple(each for each in _missing_data(model, NEW) if each.analysis == analysis.name)
    return Undetermined(own_causes) if own_causes else undetermined_analysis(model, analysis)
