"""Checks that no unit failed long after a distribution says that all the weak units had failed.

Such a failure contradicts the assumption that the other units never age. It barely changes the fit if the scale and
the shape are stated, and it falls in no band of `life_fit.py` that has enough hazard to be tested.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from relspec.assessment.context import Context
from relspec.assessment.phrases import p_equals
from relspec.diagnostics import Diagnostic, warning
from relspec.model.describe import time_text
from relspec.plan.censored_intervals import CensoredInterval
from relspec.plan.steps import LifeStep
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.life.posteriors import posterior_draws

_LEVEL = 0.002
_DRAW_COUNT = 2048


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `tests-differ` for each distribution that levels off before its last recorded failure."""
    plan = context.engine.plan
    for step in (*plan.lives, *plan.runs):
        link = context.engine.joint.links[step.link]
        if not link.life_model.levels_off or not link.life_model.fitted:
            continue
        timed = [each for each in step.own_intervals() if each.has_failed and each.since]
        last_by_temperature = {each.stored_at: each for each in sorted(timed)}
        if not last_by_temperature:
            continue
        p_value, last = min(_p_values(context, step, list(last_by_temperature.values())))
        if p_value < _LEVEL:
            message = (
                f"a unit of `{step.design}` failed after "
                f"{time_text(float(f'{last.since:.3g}'), context.time_unit)}, but its "
                f"`{link.life_model.name}` distribution predicts that all weak units have failed by then "
                f"({p_equals(p_value)})"
            )
            hint = (
                "remove `scale` and `shape`, so that they are fitted; if the other units age too, add a "
                "separate component for that failure mode"
            )
            yield warning("tests-differ", link.span, message, hint, [step.design])


def _p_values(
    context: Context, step: LifeStep, failures: list[CensoredInterval]
) -> Iterator[tuple[float, CensoredInterval]]:
    """Yield each failure with an upper bound on the posterior probability that any unit on record fails so late."""
    compiled = CompiledLifeModel(context.engine.joint.links[step.link].life_model)
    draws = posterior_draws(context.engine, [step.link], _DRAW_COUNT)[step.link]
    units = sum(max(each.count, 0) for each in step.own_intervals())
    for failure in failures:
        _, (by_then, ever) = compiled.survival(draws, compiled.terms([failure.since, math.inf], failure.stored_at))
        yield float(np.clip(units * (ever - by_then), 0, 1).mean()), failure
