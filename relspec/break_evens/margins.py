"""Computes the margin of a requirement in a model in which one constant has been moved.

The moved model is always compiled, so the result is what an edit of the file would give. A sampled bound is then found
by reweighting the draws of the original model. If the weights are too uneven, or the figure is of any other kind, the
moved model is run.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from relspec.assessment.verdicts import Verdict
from relspec.circuit.array_types import Floats
from relspec.compiler.assembling import compile_plan
from relspec.model.constants import Constant, with_constant_moved
from relspec.model.model import Model
from relspec.model.types import Requirement
from relspec.model.variations import narrowed_to
from relspec.plan.posterior import Posterior
from relspec.plan.questions import Bound
from relspec.plan.steps import RequirementStep
from relspec.quantities import Probability
from relspec.quantities.figures import AchievedValue, Figures, LotRisk, Sampled, StorageLife
from relspec.runtime.engine import Engine
from relspec.runtime.posterior.answering import answer
from relspec.runtime.posterior.reweighting import ReweightedBound, StoredDraws
from relspec.runtime.requirements import requirement_figures
from relspec.runtime.solving import output_of

# The draws that are stored for reweighting, and those of a run of a moved model, unless the model asks for fewer.
_STORED_DRAWS, _DRAWS_OF_A_RUN = 32_768, 25_000
# Reweighting must leave this many effective draws beyond a bound, and this effective fraction of all the draws.
_TAIL_DRAWS, _LEAST_EFFICIENCY = 400, 0.15
# Less is enough for the sign of a margin that is this many standard errors from 0.
_TAIL_DRAWS_FOR_A_SIGN, _LEAST_EFFICIENCY_FOR_A_SIGN, _ERRORS_FOR_A_SIGN = 50, 0.03, 8
# Two bounds from the same draws share most of their error. Their difference has about this fraction of it.
_ERROR_OF_A_DIFFERENCE = 0.25
# A first look at a moved model uses this many draws.
_ROUGH_DRAWS = 2048
# Margins are limited to this magnitude, so that a search can interpolate between them.
_LARGEST_MARGIN = 50.0


def log_odds_of_failure(reliability: Probability) -> float:
    """Return ln((1 − R)/R), limited so that it is finite."""
    return math.log(max(reliability.complement, 1e-300)) - math.log(max(reliability.value, 1e-300))


def margin_of(achieved: AchievedValue | None, requirement: Requirement) -> Sampled:
    """Return the margin by which a figure meets a requirement, with its standard error."""
    assert achieved is not None, "an undetermined requirement has no break-even values"
    if isinstance(achieved, LotRisk):
        return Sampled(1.0 if achieved.holds else -1.0)
    if isinstance(achieved, StorageLife):
        return Sampled(_margin_of_age(achieved.value, requirement), achieved.error / max(achieved.value, 1e-300))
    assert requirement.reliability is not None
    by_mean = requirement.basis == "mean"
    reached, error = (achieved.mean, achieved.mc_error) if by_mean else (achieved.lower, achieved.lower_error)
    margin = log_odds_of_failure(requirement.reliability) - log_odds_of_failure(reached)
    if reached.reaches(requirement.reliability):
        # A figure that equals the required value meets it.
        margin = max(margin, 1e-13)
    return Sampled(margin, error / max(reached.value * reached.complement, 1e-300))


def _margin_of_age(age: float, requirement: Requirement) -> float:
    return math.log(max(age, 1e-300) / requirement.age) + 1e-12 if requirement.age else math.inf


def _within_age_limits(margin: Sampled, step: RequirementStep, engine: Engine) -> Sampled:
    """Return the margin, or that of the shelf life of a drift if that is the smaller."""
    requirement = step.requirement
    if expiry := engine.at(requirement.stored_at).first_expiry(step.reach):
        margin = min(margin, Sampled(_margin_of_age(expiry.shelf_life, requirement)))
    return margin._replace(value=min(max(margin.value, -_LARGEST_MARGIN), _LARGEST_MARGIN))


class Margins:
    """The margins of a model's requirements, as stated and with a constant moved. A requirement is given by index."""

    def __init__(self, model: Model, engine: Engine, verdicts: Sequence[Verdict]) -> None:
        self.model, self.engine, self.verdicts = model, engine, verdicts
        self._unmoved_bounds: dict[int, ReweightedBound] = {}
        self._latest: tuple[tuple[Constant, float], _MovedModel] | None = None

    def as_stated(self, index: int) -> Sampled:
        """Return the margin of a requirement in the model as it is written."""
        verdict = self.verdicts[index]
        return _within_age_limits(margin_of(verdict.achieved, verdict.requirement), verdict.step, self.engine)

    def moved(self, constant: Constant, steps: float, index: int) -> Sampled:
        """Return a margin after a constant has been moved. Raise `ModelError` if the moved model is refused."""
        if self._latest is None or self._latest[0] != (constant, steps):
            self._latest = (constant, steps), _MovedModel(self, constant, steps)
        moved = self._latest[1]
        margin = self._reweighted(moved, index) or moved.margin_by_running(index)
        return _within_age_limits(margin, moved.engine.plan.requirements[index], moved.engine)

    @cached_property
    def stored(self) -> StoredDraws:
        """Draws of the unknowns of the model as it is written."""
        tail = min(min(verdict.requirement.confidence) for verdict in self.verdicts)
        count = min(max(_STORED_DRAWS, 4 * _TAIL_DRAWS / tail), max(self.model.settings.draws, _STORED_DRAWS))
        return StoredDraws(self.engine.posterior, count, self.engine.sources)

    def _reweighted(self, moved: _MovedModel, index: int) -> Sampled | None:
        """Return a margin from the stored draws, or None if they cannot give it."""
        verdict = self.verdicts[index]
        is_sampled = isinstance(verdict.achieved, Figures) and verdict.achieved.lower_error > 0
        if not is_sampled or not self._is_a_bound_of_the_posterior(verdict.step) or not moved.has_same_unknowns:
            return None
        if index not in self._unmoved_bounds:
            unweighted = 0 * moved.log_weights
            self._unmoved_bounds[index] = self._bound(self.engine.posterior, unweighted, verdict.step)
        after = self._bound(moved.engine.posterior, moved.log_weights, moved.engine.plan.requirements[index])
        # The whole run had more draws, so only the change is taken from the stored ones.
        margin = margin_of(verdict.achieved, verdict.requirement).value
        margin -= after.log_odds - self._unmoved_bounds[index].log_odds
        is_accurate = after.tail_draws >= _TAIL_DRAWS and after.efficiency >= _LEAST_EFFICIENCY
        gives_a_sign = after.tail_draws >= _TAIL_DRAWS_FOR_A_SIGN and after.efficiency >= _LEAST_EFFICIENCY_FOR_A_SIGN
        if is_accurate or (gives_a_sign and abs(margin) > _ERRORS_FOR_A_SIGN * after.error):
            return Sampled(margin, _ERROR_OF_A_DIFFERENCE * after.error)
        return None

    def _is_a_bound_of_the_posterior(self, step: RequirementStep) -> bool:
        is_main = step.scenario is not None and step.scenario.prior == self.model.settings.prior
        return is_main and step.claim is not None and not step.claim.by_mean

    def _bound(self, posterior: Posterior, log_weights: Floats, step: RequirementStep) -> ReweightedBound:
        assert step.claim is not None and step.scenario is not None
        bound = Bound(step.claim.reference, step.claim.confidence)
        return self.stored.bound(posterior, log_weights, bound, step.scenario.condition)


class _MovedModel:
    """A model with one constant moved, compiled for its verdicts alone."""

    def __init__(self, margins: Margins, constant: Constant, steps: float) -> None:
        self._margins = margins
        model, original = margins.model, margins.engine
        is_read_again = constant.is_used_elsewhere(model)
        # A margin is drawn from a table that depends on its limits, so the stored draws do not apply to other limits.
        self.has_same_unknowns = not is_read_again and all(use.place != "limit" for use in constant.uses)
        moved = with_constant_moved(model, constant, steps)
        settings = moved.settings._replace(draws=min(moved.settings.draws, _DRAWS_OF_A_RUN))
        moved = replace(narrowed_to(moved, moved.requirements), settings=settings)
        has_same_circuit = not is_read_again and all(use.place != "common_cause" for use in constant.uses)
        plan = compile_plan(moved, original.plan.megabytes, True, original.joint if has_same_circuit else None)
        self.engine = original.of_variation(plan, is_rough=True)

    @cached_property
    def log_weights(self) -> Floats:
        """The log weight of each stored draw."""
        return self._margins.stored.log_weights(self.engine.posterior)

    def margin_by_running(self, index: int) -> Sampled:
        """Return the margin of a requirement from the moved model's own figures."""
        engine, step = self.engine, self.engine.plan.requirements[index]
        requirement, claim = step.requirement, step.claim
        if claim and step.scenario and not claim.by_mean:
            # The claim itself is not asked, because a close verdict would then take many times the draws.
            posterior, bound = engine.posterior_in(step.scenario), Bound(claim.reference, claim.confidence)
            for draws in (_ROUGH_DRAWS, engine.settings.draws):
                figures = answer(posterior, requirement.age, [bound], draws, engine.sources).figures[bound]
                margin = margin_of(figures, requirement)
                if abs(margin.value) > _ERRORS_FOR_A_SIGN * margin.error:
                    break
            return margin
        target = requirement.target
        outputs = {target: output_of(target, engine)} if target in engine.plan.analyses else {}
        return margin_of(requirement_figures(step, engine, outputs).achieved, requirement)
