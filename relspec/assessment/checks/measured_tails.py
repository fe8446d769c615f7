"""Checks that the fitted tail of a measurement does not contradict a requirement that is met by counting tests."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from relspec.assessment.context import Context
from relspec.circuit.evaluation import evaluate
from relspec.circuit.references import probability_at
from relspec.diagnostics import Diagnostic, warning
from relspec.model.analyses.with_limits import MarginSpec
from relspec.model.evidence.risk_sets import CONTRADICTION_CONFIDENCE
from relspec.quantities import digits
from relspec.quantities.figures import MET
from relspec.runtime.favourable_shares import with_favourable_shares


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `evidence-conflict` if a node falls short even with its measured parts at their most favourable bounds.

    A lot plan and most estimates leave measurements out, and in the posterior many tests can outweigh them.
    """
    model, joint = context.model, context.engine.joint
    specs = [spec for spec in model.analyses_of(MarginSpec) if spec.has_limits]
    for verdict in context.verdicts if specs else ():
        requirement, required = verdict.requirement, verdict.step.implied
        is_on_a_measurement = any(spec.name == requirement.target for spec in specs)
        if verdict.verdict != MET or required is None or is_on_a_measurement or model.has_negation(verdict.node):
            continue
        designs, reference = set(model.designs_below(verdict.node)), joint.references[verdict.node]
        bounds = [
            (context.engine.measurements.at_best(spec.name, CONTRADICTION_CONFIDENCE), spec)
            for spec in specs
            if model.pool(spec.target) in designs
        ]
        # The last entry of a design is kept, which is its worst.
        worst = {
            model.pool(spec.target): (bound, spec)
            for bound, spec in sorted(bounds, key=lambda each: each[0].complement)
        }
        probabilities = np.tile([1.0, 0.0], (len(joint.known), 1))
        for design, (bound, _) in worst.items():
            probabilities[joint.index[design]] = bound
        probabilities = with_favourable_shares(joint, probabilities, reference)
        at_best = probability_at(evaluate(joint.circuit, probabilities), reference)
        if not at_best.reaches(required) and (weakest := context.engine.weakest(reference, probabilities)):
            bound, spec = worst[weakest]
            message = (
                f"`{requirement.target}` meets its requirement, but the "
                f"{'measurement' if spec.kind == 'measurement' else 'sensitivity test'} `{spec.name}` "
                f"contradicts that: with {digits.stated_percent(CONTRADICTION_CONFIDENCE)} confidence, at "
                f"least {digits.percent(bound.complement, 0.1 * bound.complement)} of the units of "
                f"`{weakest}` are outside the limits, so `{verdict.node}` is no better than "
                f"{context.form.figure(at_best, against=[required])}"
            )
            hint = (
                "treat the requirement as not met; or correct the limits, if a value outside them does not "
                "make a unit fail"
            )
            yield warning("evidence-conflict", spec.span, message, hint, [requirement.span])
