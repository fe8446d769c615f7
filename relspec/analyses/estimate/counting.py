"""`direct`, `classical` and `elements`: closed forms of the counts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relspec.analyses.estimate.common import count_cells, estimated, record_of
from relspec.analyses.presentation import Table
from relspec.analyses.steps import Description, Outcome
from relspec.circuit.evaluation import derivatives, evaluate
from relspec.compiler.plan import Planner
from relspec.methods import estimates
from relspec.model.shapes import classical_counts, total_counts
from relspec.model.types import Analysis, Counts
from relspec.quantities import Chance, digits
from relspec.runtime.engine import Engine


@dataclass(frozen=True)
class DirectStep:
    analysis: Analysis
    counts: Counts

    def describe(self) -> Description:
        return Description(f"its own {record_of(self.counts)}", True, "a beta distribution")

    def run(self, engine: Engine) -> Outcome:
        found = estimates.direct(*self.counts, self.analysis.options["confidence"])
        return estimated(self.analysis, found, f"From its own {record_of(self.counts)}")


def compile_direct(analysis: Analysis, planner: Planner) -> DirectStep:
    return DirectStep(analysis, planner.model.counts(analysis.target))


@dataclass(frozen=True)
class ClassicalStep:
    analysis: Analysis
    own: Counts
    equivalent: Counts | None
    inputs: Mapping[str, Counts]

    def describe(self) -> Description:
        return Description(record_of(total_counts(self.own, self.equivalent)), True, "a Clopper–Pearson bound")

    def run(self, engine: Engine) -> Outcome:
        total = total_counts(self.own, self.equivalent)
        found = estimates.classical(*total, self.analysis.options["confidence"])
        values = {"trials": total.trials, "failures": total.failures}
        if self.equivalent is None:
            return estimated(self.analysis, found, f"By Clopper–Pearson on {record_of(total)}", values)
        counts = {
            **self.inputs,
            "Equivalent of the inputs": self.equivalent,
            "Its own tests": self.own,
            "In all": total,
        }
        table = Table("The counts", ("Source", "Trials", "Failures"), [(k, *count_cells(v)) for k, v in counts.items()])
        return estimated(self.analysis, found, "By Lindstrom–Madden and Clopper–Pearson", values, tables=[table])


def compile_classical(analysis: Analysis, planner: Planner) -> ClassicalStep:
    found = classical_counts(planner.model, analysis.target)
    own, equivalent = found[analysis.target]
    inputs = planner.model.nodes[analysis.target].inputs if equivalent else ()
    return ClassicalStep(analysis, own, equivalent, {name: total_counts(*found[name]) for name in inputs})


@dataclass(frozen=True)
class ElementsStep:
    analysis: Analysis
    reference: int
    counts: Mapping[str, Counts]

    def describe(self) -> Description:
        return Description(f"the tests of {digits.counted(len(self.counts), 'component')}", True, "a linearisation")

    def run(self, engine: Engine) -> Outcome:
        joint, confidence = engine.joint, self.analysis.options["confidence"]
        parts = {name: estimates.direct(*counts, confidence) for name, counts in self.counts.items()}
        means, deviations = joint.when_new.copy(), np.zeros(len(joint.known))
        for name, part in parts.items():
            means[joint.index[name]], deviations[joint.index[name]] = part.mean, part.sd
        values = evaluate(joint.circuit, means)
        sd = float(np.linalg.norm(derivatives(joint.circuit, values, self.reference) * deviations))
        found = estimates.from_moments(Chance(*values[[self.reference, self.reference ^ 1]].tolist()), sd, confidence)
        rows = [
            (name, *count_cells(self.counts[name]), digits.reliability(part.mean), digits.number(part.sd, digits=3))
            for name, part in parts.items()
        ]
        table = Table("The parts, each by `direct`", ("Part", "Trials", "Failures", "Mean", "SD"), rows)
        return estimated(self.analysis, found, "From the tests of its parts alone", tables=[table] if rows else [])


def compile_elements(analysis: Analysis, planner: Planner) -> ElementsStep:
    model = planner.model
    unknown = [name for name in model.designs_below(analysis.target) if model.designs[name].known is None]
    return ElementsStep(analysis, planner.reference(analysis.target), {name: model.counts(name) for name in unknown})
