"""This module expands a common-cause failure group into independent events, one for each set that can fail together.

It supports the four models of the Open-PSA format: beta factor, multiple Greek letters (MGL), alpha factor and phi
factor. The *level* of a factor is the number of failing members to which it refers.
"""

from __future__ import annotations

import math
from itertools import combinations

from relspec.openpsa.definitions import members_of
from relspec.openpsa.elements import Element
from relspec.openpsa.expressions import Expressions

# The level of each model's first factor. None means the size of the group.
_FIRST_LEVEL = {"beta-factor": None, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
_MAX_EVENTS = 5000


def group_events(group: Element, expressions: Expressions) -> tuple[Element, dict[tuple[int, ...], float]]:
    """Return the expression for one member's total failure probability, and each event's share of that probability.

    An event is identified by the indices of the members that fail in it.
    """
    name, model, size = group.required_attribute("name"), group.required_attribute("model"), len(members_of(group))
    parts = {child.tag: child for child in group.body}
    if model not in _FIRST_LEVEL:
        raise group.import_error(f"the common-cause model `{model}` of `{name}` cannot be imported")
    if size < 2 or len(group.body) != 3 or "distribution" not in parts or not parts.keys() & {"factor", "factors"}:
        raise group.import_error(f"the group `{name}` needs two or more members, one distribution, and its factors")
    (total,) = parts["distribution"].arguments(1)
    factor_elements = parts["factors"].arguments() if "factors" in parts else [parts["factor"]]
    factors = _read_factors(group, factor_elements, expressions)
    # Every member keeps an event for failing alone, even if its share is 0.
    shares = {k: share for k in range(1, size + 1) if (share := _share(model, factors, k, size)) or k == 1}
    if sum(math.comb(size, k) for k in shares) > _MAX_EVENTS:
        raise group.import_error(f"the group `{name}` would make more than {_MAX_EVENTS:,} events", "use a beta factor")
    return total, {members: share for k, share in shares.items() for members in combinations(range(size), k)}


def beta_factor(group: Element) -> Element | None:
    """Return the expression for the factor of a valid beta-factor group, or None for a group of another model."""
    if group.required_attribute("model") != "beta-factor":
        return None
    parts = {child.tag: child for child in group.body}
    factor = parts["factors"].arguments()[0] if "factors" in parts else parts["factor"]
    return factor.arguments(1)[0]


def _read_factors(group: Element, elements: list[Element], expressions: Expressions) -> dict[int, float]:
    """Check the factors of a group, and return them by level. A factor without a level follows the previous one."""
    name, model, size = group.required_attribute("name"), group.required_attribute("model"), len(members_of(group))
    first_level = _FIRST_LEVEL[model] or size
    factors: dict[int, float] = {}
    level = first_level - 1
    for factor in elements:
        if (
            model == "beta-factor"
            and "level" in factor.attributes
            and not 2 <= factor.integer_attribute("level") <= size
        ):
            message = (
                f"the beta factor of `{name}` applies to all its {size} members failing together, and not to "
                f"level {factor.required_attribute('level')}"
            )
            raise factor.import_error(message, f'write `level="{size}"`, or remove the level')
        level = (
            factor.integer_attribute("level") if "level" in factor.attributes and model != "beta-factor" else level + 1
        )
        if level in factors or not first_level <= level <= size:
            raise factor.import_error(f"the group `{name}` cannot have this factor of level {level}")
        factors[level] = expressions.probability(factor.arguments(1)[0], name)
    if len(factors) <= max(factors) - first_level:
        raise group.import_error(f"the group `{name}` is missing a factor below level {max(factors)}")
    if model == "phi-factor" and abs(sum(factors.values()) - 1) > 1e-4:
        raise group.import_error(f"the factors of `{name}` must add up to 1")
    return factors


def _share(model: str, factors: dict[int, float], k: int, size: int) -> float:
    """Return the probability that one particular set of k members fails, as a fraction of one member's total."""
    if model == "beta-factor":
        return {1: 1 - factors[size], size: factors[size]}.get(k, 0.0)
    if k > max(factors):
        return 0.0
    if model == "phi-factor":
        return factors[k]
    if model == "MGL":
        share = math.prod(factors[level] for level in range(2, k + 1)) * (1 - factors.get(k + 1, 0.0))
    else:
        share = k * factors[k] / (sum(level * factor for level, factor in factors.items()) or 1)
    # The share is divided equally among the sets of k that contain a given member.
    return share / math.comb(size - 1, k - 1)
