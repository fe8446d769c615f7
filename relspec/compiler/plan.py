"""What the compiler hands to the runtime, and the context in which steps are compiled."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from relspec.circuit.operations import Circuit, CircuitBuilder
from relspec.compiler.exactness import Exactness, exactness
from relspec.compiler.joint import Joint, compile_joint
from relspec.compiler.likelihood import Posterior, condition
from relspec.compiler.lowering import Lowering, compile_nodes
from relspec.compiler.survey import Bound, Question, Survey
from relspec.model.types import Model, Settings


class View(NamedTuple):
    """The posterior under one default prior, at one age."""

    prior: str
    age: float


@dataclass(frozen=True, eq=False)
class Inference:
    """The part of a plan that its steps share."""

    settings: Settings
    joint: Joint
    posteriors: Mapping[str, Posterior]
    surveys: Mapping[View, Survey]
    megabytes: int


class Planner:
    """Steps ask it their questions as they are compiled; questions of one view are then answered in one pass."""

    def __init__(self, model: Model, megabytes: int) -> None:
        self.model = model
        self.megabytes = megabytes
        self.joint = compile_joint(model, megabytes)
        self._prior_matters = any(design.on_default_prior for design in model.designs.values())
        self._posteriors: dict[str, Posterior] = {}
        self._exactness: dict[View, Exactness] = {}
        self._questions: dict[View, dict[Question, None]] = {}
        self.main = self.view()

    def view(self, age: float | None = None, prior: str | None = None) -> View:
        """Views that cannot differ are one."""
        settings = self.model.settings
        view = View(
            prior if prior and self._prior_matters else settings.prior,
            age if age is not None and self.joint.lives else settings.at,
        )
        if view.prior not in self._posteriors:
            self._posteriors[view.prior] = condition(self.joint, view.prior, self.joint.observations)
        return view

    def posterior(self, view: View) -> Posterior:
        return self._posteriors[view.prior]

    def exactness(self, view: View) -> Exactness:
        if view not in self._exactness:
            self._exactness[view] = exactness(self._posteriors[view.prior], view.age)
        return self._exactness[view]

    def ask(self, view: View, questions: Iterable[Question]) -> None:
        self._questions.setdefault(view, {}).update(dict.fromkeys(questions))

    def reference(self, node: str) -> int:
        return self.joint.references[node]

    def bounds(self, nodes: Iterable[str]) -> dict[str, Bound]:
        """At the model's confidence, at which every node's figures are found."""
        return {name: Bound(self.reference(name), self.model.settings.confidence) for name in nodes}

    def structure_over(
        self, target: str, closed: Container[str], copies: Literal["independent", "one_event"]
    ) -> tuple[Circuit, int]:
        """A node's structure down to the `closed` assemblies and the components, to be given other values."""
        model = self.model
        inputs = dict.fromkeys(model.pool(n) for n in model.below(target) if n in closed or model.nodes[n].design)
        builder = CircuitBuilder(list(inputs))
        reference = compile_nodes(model, Lowering(model, copies, closed), [target], builder, self.megabytes)[target]
        circuit, _, references = builder.finish().cut_to([reference])
        return circuit, int(references[0])

    def finish(self) -> Inference:
        surveys = {
            view: Survey(self._posteriors[view.prior], view.age, self.exactness(view), tuple(questions))
            for view, questions in self._questions.items()
        }
        return Inference(self.model.settings, self.joint, self._posteriors, surveys, self.megabytes)
