"""`bayes` and `average`: the estimates that read the joint posterior."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relspec.analyses.estimate.common import estimated
from relspec.analyses.presentation import Table
from relspec.analyses.steps import Description, Outcome, why_sampled
from relspec.circuit.operations import Floats
from relspec.compiler.plan import Planner, View
from relspec.compiler.survey import Bound
from relspec.model.shapes import averaged_inputs
from relspec.model.types import Analysis
from relspec.quantities import Chance, digits
from relspec.runtime.answers import Figures
from relspec.runtime.engine import Engine
from relspec.runtime.sampler import per_chain
from relspec.runtime.workers import CHAINS


def _age_words(analysis: Analysis, engine: Engine) -> str:
    return digits.at_age(analysis.options["at"], engine.settings.time_unit)


@dataclass(frozen=True)
class BayesStep:
    analysis: Analysis
    view: View
    bound: Bound
    how: tuple[bool, str]

    def describe(self) -> Description:
        return Description(f"the posterior under the `{self.view.prior}` prior", *self.how)

    def run(self, engine: Engine) -> Outcome:
        grounds = f"From all the evidence{_age_words(self.analysis, engine)}, under the `{self.view.prior}` prior"
        return estimated(self.analysis, engine.answers(self.view).figures[self.bound], grounds)


def compile_bayes(analysis: Analysis, planner: Planner) -> BayesStep:
    view = planner.view(analysis.options["at"], analysis.options["prior"])
    bound = Bound(planner.reference(analysis.target), analysis.options["confidence"])
    planner.ask(view, [bound])
    return BayesStep(analysis, view, bound, why_sampled(planner.exactness(view), bound.reference))


@dataclass(frozen=True)
class AverageStep:
    analysis: Analysis
    view: View
    # Each input's question, and its share of the average.
    inputs: Mapping[str, tuple[Bound, float]]
    exact: bool

    def describe(self) -> Description:
        reason = "every input is known" if self.exact else "the bound of a mean of uncertain inputs has no closed form"
        return Description(f"the posteriors of {digits.counted(len(self.inputs), 'input')}", self.exact, reason)

    def run(self, engine: Engine) -> Outcome:
        parts = [engine.answers(self.view).figures[bound] for bound, _ in self.inputs.values()]
        shares = np.array([share for _, share in self.inputs.values()])
        mean = Chance(*(shares @ np.array([part.mean for part in parts])).tolist())
        figures = Figures(mean, 0.0, mean, float(shares @ [part.mc_error for part in parts]))
        if not self.exact:
            works, fails = self._draws(engine, shares)
            confidence = self.analysis.options["confidence"]
            lower = Chance(
                float(np.quantile(works, confidence.complement)), float(np.quantile(fails, confidence.value))
            )
            by_chain = np.quantile(fails.reshape(CHAINS, -1), confidence.value, axis=1)
            figures = figures._replace(
                sd=float(fails.std()), lower=lower, lower_error=float(by_chain.std() / CHAINS**0.5)
            )
        rows = [
            (name, digits.reliability(part.mean, part.mc_error)) for name, part in zip(self.inputs, parts, strict=True)
        ]
        return estimated(
            self.analysis,
            figures,
            f"As the average of its inputs{_age_words(self.analysis, engine)}",
            tables=[Table("The inputs", ("Input", "Mean"), rows)],
            assumptions=[f"`{self.analysis.name}` averages its inputs; that is not the chance that all of them work."],
        )

    def _draws(self, engine: Engine, shares: Floats) -> Floats:
        parts: list[list[Floats]] = [[] for _ in range(CHAINS)]
        sampler = engine.sampler([bound.reference for bound, _ in self.inputs.values()], [self.view.age])
        sampler.run(
            per_chain(engine.settings.draws),
            lambda chain, draws: parts[chain].append(np.einsum("i,ijk", shares, draws)),
        )
        return np.concatenate([part for own in parts for part in own], axis=1)


def compile_average(analysis: Analysis, planner: Planner) -> AverageStep:
    structure = planner.model.nodes[analysis.target].structure
    assert structure is not None
    numbers: Counter[str] = Counter()
    for name, number in averaged_inputs(structure) or ():
        numbers[name] += number
    view, confidence = planner.view(analysis.options["at"]), analysis.options["confidence"]
    inputs = {name: (Bound(planner.reference(name), confidence), n / numbers.total()) for name, n in numbers.items()}
    planner.ask(view, [bound for bound, _ in inputs.values()])
    uncertain = planner.exactness(view).uncertain
    return AverageStep(analysis, view, inputs, not any(uncertain[bound.reference >> 1] for bound, _ in inputs.values()))
