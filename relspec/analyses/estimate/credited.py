"""`credited`: real uses, equivalent tests and preparations, counted together."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from relspec.analyses.estimate.common import count_cells, estimated, record_of
from relspec.analyses.presentation import Table
from relspec.analyses.steps import Description, Outcome
from relspec.circuit.evaluation import evaluate
from relspec.circuit.operations import Circuit
from relspec.compiler.plan import Planner
from relspec.methods import estimates
from relspec.model.shapes import credited_sources
from relspec.model.types import Analysis, Counts, Test
from relspec.quantities import Chance, digits
from relspec.runtime.engine import Engine

_UNLABELLED = "real uses"
_NO_ESTIMATE = ("leaves a node untested", "–")


@dataclass(frozen=True)
class CreditedStep:
    analysis: Analysis
    circuit: Circuit
    reference: int
    # The tests of each input of the circuit that has any, and of the record.
    tests: Mapping[str, list[Test]]
    record: list[Test]

    def describe(self) -> Description:
        return Description(
            f"a record of {record_of(Counts.of(self.record))}", True, "closed forms through the structure"
        )

    def _estimate(self, engine: Engine, counts_if: Callable[[Test], bool]) -> estimates.Estimate | None:
        """None when leaving tests out leaves some node with none."""
        counts = {name: Counts.of(filter(counts_if, tests)) for name, tests in self.tests.items()}
        record = Counts.of(filter(counts_if, self.record))
        if not all(found.trials for found in (record, *counts.values())):
            return None
        inputs = [
            estimates.credited_mean(*counts[name])
            if name in counts
            else engine.joint.when_new[engine.joint.index[name]]
            for name in self.circuit.inputs
        ]
        values = evaluate(self.circuit, np.array(inputs).reshape(-1, 2))
        mean = Chance(*values[[self.reference, self.reference ^ 1]].tolist())
        return estimates.credited(mean, *record, self.analysis.options["confidence"])

    def run(self, engine: Engine) -> Outcome:
        found = self._estimate(engine, lambda _: True)
        assert found is not None
        kinds = dict.fromkeys(test.kind for tests in (self.record, *self.tests.values()) for test in tests)
        rows = [("All trials", *count_cells(Counts.of(self.record)), *_cells(found))]
        without = {}
        for kind in kinds if len(kinds) > 1 else ():
            other = self._estimate(engine, lambda test, kind=kind: test.kind != kind)  # type: ignore[misc]
            left = Counts.of(test for test in self.record if test.kind != kind)
            rows.append((f"Without {kind or _UNLABELLED}", *count_cells(left), *_cells(other)))
            without[kind] = other and {"mean": other.mean.value, "lower": other.lower.value}
        if len(kinds) > 2 and "" in kinds:
            real = Counts.of(test for test in self.record if not test.kind)
            rows.append(
                ("Real uses alone", *count_cells(real), *_cells(self._estimate(engine, lambda test: not test.kind)))
            )
        table = Table("What each kind of trial adds", ("Counting", "Trials", "Failures", "Mean", "Lower bound"), rows)
        credit = f"`{self.analysis.name}` counts every kind of trial as a real use."
        grounds = f"With a record of {record_of(Counts.of(self.record))}"
        assumptions = [credit] if any(kinds) else []
        return estimated(self.analysis, found, grounds, {"without": without}, tables=[table], assumptions=assumptions)


def _cells(found: estimates.Estimate | None) -> tuple[str, str]:
    return (digits.reliability(found.mean), digits.reliability(found.lower, bound=True)) if found else _NO_ESTIMATE


def compile_credited(analysis: Analysis, planner: Planner) -> CreditedStep:
    model, record = planner.model, analysis.options["record"]
    tested = {model.pool(name) for name in credited_sources(model, analysis.target) if model.counts(name).trials}
    circuit, reference = planner.structure_over(analysis.target, tested, "independent")
    tests = {name: model.tests_of(name) for name in circuit.inputs if name in tested}
    return CreditedStep(analysis, circuit, reference, tests, model.tests_of(record.text if record else analysis.target))
