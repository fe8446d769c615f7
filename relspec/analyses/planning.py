"""What `demonstrate` and `campaign` share: the target to be shown, and what to say when it cannot be."""

from __future__ import annotations

from dataclasses import dataclass

from relspec.analyses.steps import not_converged, unreachable
from relspec.circuit.operations import Floats
from relspec.compiler.lives import expired_drift
from relspec.compiler.plan import Planner, View
from relspec.compiler.survey import Claim
from relspec.diagnostics import Diagnostic
from relspec.model.types import Analysis
from relspec.quantities import digits
from relspec.runtime.engine import Engine
from relspec.runtime.prospects import Prospects, Sampled, Size


@dataclass(frozen=True)
class Goal:
    analysis: Analysis
    claim: Claim
    view: View
    # A drift whose shelf life ends before the age in question.
    expired: str | None

    def prospects(self, engine: Engine, nodes: list[str]) -> Prospects:
        return Prospects(engine, self.claim, self.view, [engine.joint.references[node] for node in nodes])

    def words(self, engine: Engine) -> str:
        when = digits.at_age(self.analysis.options["at"], engine.settings.time_unit)
        confidence = digits.stated_percent(self.claim.confidence)
        return f"`{self.analysis.target}` ≥ {digits.stated(self.claim.value)}{when} with {confidence} confidence"

    def obstacle(self, prospects: Prospects) -> str | None:
        return self.expired or (None if prospects.met_already else prospects.capping_part())

    def out_of_reach(self, prospects: Prospects, direction: Floats) -> tuple[str | None, Diagnostic]:
        culprit = self.obstacle(prospects) or prospects.limiting_part(direction)
        message = f"no number of these trials can show {self.words(prospects.engine)}"
        hint = "improve that part or back it up, price trials that cover it, or lower the target"
        if self.expired:
            message, hint = f"{message}: that age is past the shelf life of `{culprit}`", "measure older units"
        elif culprit:
            message += f": `{culprit}` caps it"
        return culprit, unreachable(self.analysis.span, message, hint)

    def noise(self, size: Size) -> float:
        """Roughly, the relative error of a plan's size: that of the risk which it leaves."""
        return size.probability.error / self.claim.confidence.complement

    def doubts(self, size: Size) -> list[Diagnostic]:
        if size.probability.error < 0.05 * min(self.claim.confidence):
            return []
        reason = f"the confidence of the plan is known only to ± {size.probability.error:.2g}"
        return [not_converged(self.analysis.span, f"`{self.analysis.name}`", reason)]


def compile_goal(analysis: Analysis, planner: Planner) -> Goal:
    options = analysis.options
    expired = expired_drift(planner.model, analysis.target, options["at"])
    claim = Claim(planner.reference(analysis.target), options["reliability"], options["confidence"])
    view = planner.view(options["at"])
    planner.ask(view, [claim])
    return Goal(analysis, claim, view, expired[0] if expired else None)


def chance_words(chance: Sampled) -> str:
    return digits.percent(chance.value, chance.error)
