"""Evidence on a life law that is more than counts by age: lifetimes, exposures, and other temperatures."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from relspec.model.trials import Exposure, Inspection, Lifetime
from relspec.quantities.temperatures import USUAL

# A density is taken over this share of the age on either side. That is exact to about eight digits.
NARROW = 1e-4
# Within this share of an exposure, the chance of a failure is in proportion to the rate.
_INSTANT = 1e-12


class Spell(NamedTuple):
    """Units that were sound at `since`, and had failed by `until`: S(since) − S(until), to the power of `count`."""

    since: float
    until: float
    stored_at: float
    count: float  # type: ignore[assignment]
    # What turns the logarithm of that into the one of a density, or of a Poisson chance.
    log_scale: float = 0.0

    @property
    def has_failed(self) -> bool:
        return self.until < math.inf


def sound(age: float, stored_at: float, count: float) -> Spell:
    return Spell(age, math.inf, stored_at, count)


def failed(age: float, stored_at: float, count: float) -> Spell:
    return Spell(0.0, age, stored_at, count)


def pooled(spells: Iterable[Spell]) -> tuple[Spell, ...]:
    """Like with like, and without those that say nothing."""
    totals: dict[tuple[float, float, float], tuple[float, float]] = {}
    for spell in spells:
        if spell.count and (spell.since or spell.has_failed):
            count, log_scale = totals.get(spell[:3], (0.0, 0.0))
            totals[spell[:3]] = count + spell.count, log_scale + spell.log_scale
    return tuple(Spell(*key, *totals[key]) for key in sorted(totals))


def of_records(
    inspections: Iterable[Inspection], lifetimes: Iterable[Lifetime], exposures: Iterable[Exposure]
) -> tuple[Spell, ...]:
    """Inspections at the model's own temperature are left out, being counts by age."""
    spells = list(map(_of_lifetime, lifetimes))
    for each in inspections:
        if each.stored_at:
            spells.append(sound(each.age, each.stored_at, each.trials - each.failures))
            spells.append(failed(each.age, each.stored_at, each.failures))
    for _, _, time, failures, _ in exposures:
        log_scale = -failures * math.log(_INSTANT) - math.lgamma(failures + 1)
        spells += [sound(time, USUAL, 1), Spell(0.0, _INSTANT * time, USUAL, failures, log_scale)]
    return pooled(spells)


def _of_lifetime(lifetime: Lifetime) -> Spell:
    _, _, since, until, count, _, stored_at = lifetime
    if until > since * (1 + 2 * NARROW):
        return Spell(since, until, stored_at, count)
    # An interval this narrow is its density times its width.
    age, width = (since + until) / 2, (until - since) or 1.0
    log_scale = count * math.log(width / (2 * NARROW * age))
    return Spell(age * (1 - NARROW), age * (1 + NARROW), stored_at, count, log_scale)
