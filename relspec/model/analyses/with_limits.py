"""This module defines what `measurement` and `sensitivity` share: a quantity of each unit must be within limits.

The quantity is a measured value, or the threshold at which a unit responds. A limit is either a number or a multiple of
a *load*, which is a measurement that has no limits of its own (the stress of a stress–strength model).
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import ClassVar, NamedTuple

from relspec.diagnostics import Diagnostic, error
from relspec.model.analyses.declaring import analysis_kind
from relspec.model.analyses.estimate import EstimateSpec
from relspec.model.analyses.with_data import DataSpec
from relspec.model.analysis import Mention, RequiredAs
from relspec.model.keys import values as v
from relspec.model.model import Model
from relspec.model.structure.expressions import Ref
from relspec.model.types import Requirement
from relspec.quantities import CERTAIN, Probability
from relspec.syntax import tree

VALUE = v.number("a number below 1e100", lambda x: abs(x) < 1e100)
_SAFETY_FACTOR = v.number("a safety factor above 0", lambda x: 1e-100 < x < 1e100)


class Load(NamedTuple):
    """A limit that is another measurement, multiplied by a safety factor."""

    ref: Ref
    factor: float = 1.0

    def __str__(self) -> str:
        return self.ref.name if self.factor == 1 else f"{self.factor:g} * {self.ref.name}"


def _read_limit(value: tree.Value, context: v.Context) -> Load | float:
    """Read a limit, which is a number, the name of a load, or a number times that name."""
    if isinstance(value, tree.Copies) and isinstance(value.of, tree.Name):
        return Load(Ref(*value.of), float(_SAFETY_FACTOR.read(value.number, context)))
    if isinstance(value, tree.Copies):
        raise v.wrong(
            value, context, "a number, or a safety factor times the name of a load", "write the product as one number"
        )
    return Load(Ref(*value)) if isinstance(value, tree.Name) else float(VALUE.read(value, context))


LIMIT = v.Type(
    "a number, or the name of a `measurement` with no limits, or that name with a safety factor, as in `2 * load`",
    _read_limit,
)


@analysis_kind
class MarginSpec(DataSpec):
    """This is the base class of the analyses that estimate the probability that a quantity is within its limits."""

    required_as = RequiredAs.RELIABILITY
    requirement_keys = ("allow", "basis")
    # The keys that give the quantity's lower limit and its upper limit.
    limit_keys: ClassVar[tuple[str, str]]

    distribution: str
    confidence: Probability

    @property
    def limits(self) -> dict[str, Load | float]:
        """The limits that are given, by their keys."""
        return {key: limit for key in self.limit_keys if (limit := getattr(self, key)) is not None}

    @property
    def has_limits(self) -> bool:
        """Whether there is any limit. Without one, the analysis is no evidence about its component."""
        return bool(self.limits)

    @property
    def unit_count(self) -> int | None:
        """The number of units from which the distribution is estimated, or None if the distribution is stated."""
        raise AssertionError("each subclass counts its own units")

    @property
    def is_estimated(self) -> bool:
        """Whether the distribution is estimated from units, and not stated."""
        return bool(self.unit_count)

    @property
    def has_fit(self) -> bool:
        """Whether the data determine the distribution without a prior. If not, no verdict that needs it can be met."""
        return True

    @property
    def has_posterior(self) -> bool:
        """Whether the data are enough for any figure at all."""
        return True

    @property
    def is_logarithmic(self) -> bool:
        """Whether it is the logarithm of the quantity that is normally distributed."""
        return self.distribution == "lognormal"

    def scaled(self, value: float) -> float:
        """Convert a value to the scale on which the quantity is normally distributed."""
        return math.log(value) if self.is_logarithmic else value

    def unscaled(self, value: float) -> float:
        """Convert a value back to the user's unit. A logarithm that is too large gives the largest valid value."""
        return math.exp(min(value, math.log(1e100))) if self.is_logarithmic else value

    @property
    def scaled_limits(self) -> list[float]:
        """The limits that are numbers, on the scale on which the quantity is normally distributed."""
        return [self.scaled(limit) for limit in self.limits.values() if isinstance(limit, float)]

    @property
    def loads(self) -> list[str]:
        """The names of the measurements that are its limits."""
        return [mention.ref.name for mention in self.mentions()]

    def mentions(self) -> Iterable[Mention]:
        """Return the loads that are named as limits."""
        loads = (limit for limit in self.limits.values() if isinstance(limit, Load))
        return [Mention(load.ref, ("measurement",), "a `measurement`") for load in loads]

    def supporting_analyses(self, model: Model) -> list[str]:
        """Return the measurements that are its limits."""
        return self.loads

    def requirement_mistakes(self, requirement: Requirement) -> Iterator[Diagnostic]:
        """Yield an error if there is no limit."""
        if not self.has_limits:
            message = f"`{self.name}` has no limit, so it has no reliability"
            yield error("not-applicable", requirement.span, message, "give it `{}` or `{}`".format(*self.limit_keys))

    def as_required(self, requirement: Requirement) -> Requirement:
        """Return the requirement with the confidence of the analysis, for new units."""
        return requirement._replace(confidence=self.confidence, at=0.0)

    def mistakes(self, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
        """Yield the errors in the target, limits, data and loads, and in any estimate that would misuse the result."""
        yield from self.target_mistakes(model)
        lower, upper = (self.limits.get(key) for key in self.limit_keys)
        if isinstance(lower, float) and isinstance(upper, float) and lower >= upper:
            yield error("value", self.at_key(self.limit_keys[0]), "`{}` must be below `{}`".format(*self.limit_keys))
        yield from self.data_mistakes()
        yield from self.load_mistakes(model)
        if self.has_limits:
            yield from self._estimate_mistakes(model)

    def target_mistakes(self, model: Model) -> Iterator[Diagnostic]:
        """Yield an error if the target is not a component."""
        if not model.nodes[self.target].design:
            yield error(
                "wrong-kind",
                self.span,
                f"`{self.target}` is not a component, and only a component can have a measurement",
                "declare a component for that failure mode",
            )

    def data_mistakes(self) -> Iterator[Diagnostic]:
        """Yield the reasons why the data cannot be used."""
        return iter(())

    def can_have_load(self, load: MarginSpec) -> bool:
        """Return whether the quantity can be compared with a load that has this distribution."""
        return load.distribution == self.distribution

    def load_mistakes(self, model: Model) -> Iterator[Diagnostic]:
        """Yield an error for each load that cannot be used."""
        specs = {each.name: each for each in model.analyses_of(MarginSpec)}
        loads = [(ref, specs[ref.name]) for ref, *_ in self.mentions() if ref.name in specs]
        # A load appears here once for each limit that names it.
        load_uses = [name for each in specs.values() for name in each.loads]
        has_two_estimated_loads = len(loads) > 1 and all(load.unit_count for _, load in loads)
        for ref, load in loads:
            if load.has_limits:
                yield error(
                    "not-applicable",
                    ref.span,
                    f"`{ref.name}` has limits of its own, so it cannot be used as a limit",
                    "a measurement that describes a load has no `lower` or `upper`",
                )
            elif not self.can_have_load(load):
                yield error(
                    "not-applicable",
                    ref.span,
                    f"`{ref.name}` is {load.distribution}, and `{self.name}` is not",
                    "give both the same `distribution`",
                )
            elif load.unit_count and (load_uses.count(ref.name) > 1 or has_two_estimated_loads):
                message = (
                    f"`{ref.name}` is estimated from a sample, so only one measurement can use it as a limit, and "
                    "that measurement can have no other estimated limit"
                )
                yield error(
                    "not-applicable", ref.span, message, "state a conservative `mean` and `sd` for it, with no `count`"
                )

    def _estimate_mistakes(self, model: Model) -> Iterator[Diagnostic]:
        """Yield an error for each estimate whose method would ignore the uncertainty of this analysis."""
        design = model.pool(self.target)
        for estimate in model.analyses_of(EstimateSpec):
            is_below = estimate.target in model.nodes and design in model.designs_below(estimate.target)
            if is_below and estimate.method in ("elements", "credited"):
                message = (
                    f"`{estimate.method}` counts trials, and would treat the result of `{self.name}` as known exactly"
                )
                yield error(
                    "not-applicable", estimate.at_key("method"), message, "remove `method`, to use the posterior"
                )


def with_measurements(model: Model) -> Model:
    """Return the model in which each design lists its measurements and sensitivity tests that have limits.

    A measured design that states nothing about its p is taken to fail only through its measurements, so its p is 1.
    """
    designs = dict(model.designs)
    for spec in model.analyses_of(MarginSpec):
        if spec.has_limits and (design := designs.get(model.nodes[spec.target].design)):
            if design.on_default_prior:
                design = design._replace(known=CERTAIN, assumed_perfect=True)
            designs[design.name] = design._replace(measurements=(*design.measurements, spec.name))
    return replace(model, designs=designs)


def measurements_with_loads(model: Model, names: Iterable[str]) -> list[MarginSpec]:
    """Return the named measurements and sensitivity tests, each followed by the loads that are its limits."""
    specs = {spec.name: spec for spec in model.analyses_of(MarginSpec)}
    return [specs[each] for name in names for each in (name, *specs[name].loads)]
