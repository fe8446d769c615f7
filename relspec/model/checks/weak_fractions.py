"""Checks that no more units have failed than a stated weak `fraction` can explain."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from relspec.diagnostics import Diagnostic, error
from relspec.model.evidence.records import Inspection, Lifetime
from relspec.model.model import Model
from relspec.model.types import Life
from relspec.quantities import digits

# Records are refused if their probability is below this, even when every weak unit is taken to have failed.
_LEAST_PROBABILITY = 1e-9


def weak_fraction_mistakes(model: Model) -> Iterator[Diagnostic]:
    """Yield an error for each distribution whose inspections and lifetimes are impossible in practice."""
    for design in model.designs.values():
        for life in design.life_models:
            if life.life_model.most_failing < 1:
                inspections, lifetimes, _ = model.life_data(design.name, of_running=life is design.running)
                # An inspection is a sample by itself. Lifetimes are listed by outcome, so they count only in the total.
                samples: list[Sequence[Inspection | Lifetime]] = [[each] for each in inspections]
                samples.append([*inspections, *lifetimes])
                found = (mistake for sample in samples if (mistake := _too_many_failures(design.name, life, sample)))
                if mistake := next(found, None):
                    yield mistake


def _too_many_failures(name: str, life: Life, sample: Sequence[Inspection | Lifetime]) -> Diagnostic | None:
    units, failures = sum(each.trials for each in sample), sum(each.failures for each in sample)
    fraction = life.life_model.most_failing
    if failures <= units * fraction:
        return None
    # This is Chernoff's upper bound on the binomial probability of so many weak units.
    log_probability = failures * math.log(units * fraction / failures)
    if failures < units:
        log_probability += (units - failures) * math.log(units * (1 - fraction) / (units - failures))
    if log_probability > math.log(_LEAST_PROBABILITY):
        return None
    message = (
        f"{failures:,} of {units:,} units of `{name}` failed, but its `fraction` says that at most "
        f"{digits.percent(fraction)} of all units can ever fail"
    )
    hint = "raise `fraction`, or remove it so that it is fitted; and check that the surviving units are recorded too"
    where = max(sample, key=lambda each: each.failures).where
    return error("impossible-evidence", where, message, hint, [("stated", life.span)])
