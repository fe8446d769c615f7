"""This module defines `LifeModel`, the interface that every life model implements.

A life model gives the survival probability S(t): the probability that a unit has not failed from ageing by age t.
Its *formula* has two stages, so that whatever does not depend on the age is computed once for all ages:

    coefficients(constants, unknowns)  ->  log_hazard(coefficients, terms(age))  =  ln(−ln S)

- The *log hazard* is the logarithm of the cumulative hazard −ln S, not of the hazard rate.
- The *unknowns* are the quantities that are sampled. The first stage turns them into the fitted parameters.
- The *anchor* is the age at which the default prior is set. The *level* is S at the anchor, and its prior is uniform.
- An *unknown value* is a quantity for which the user states a distribution. Several parameters can share one.

Both stages run as plain Python if all parameters are known, and are compiled by numba otherwise. They may therefore
use only `math`, indexing, and helpers marked `@formula`. This package does not import NumPy, SciPy or numba when it
is loaded, because `relspec check` uses it and must start quickly.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, MutableSequence, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

from relspec.quantities import CERTAIN, Probability
from relspec.quantities.conditions import NEW, Condition
from relspec.quantities.distributions import Uncertain
from relspec.quantities.temperatures import SERVICE_TEMPERATURE, Acceleration

Numbers = Sequence[float]
Output = MutableSequence[float]
# The fixed sizes of a formula's arrays: its unknowns, its coefficients, and its terms at one age.
MAX_FORMULA_UNKNOWNS, MAX_FORMULA_COEFFICIENTS, MAX_FORMULA_TERMS = 6, 6, 4
# S underflows to 0 far below this log hazard, and e^300 times any count of trials does not overflow.
MAX_LOG_HAZARD = 300.0
# The age used for new units when S is uncertain even at age 0. It is positive, but too small for any ageing.
ALMOST_NEW_AGE = 1e-200

Function = TypeVar("Function", bound=Callable[..., Any])
FORMULA_HELPERS: list[Callable[..., Any]] = []


def formula(function: Function) -> Function:
    """Register a helper function, so that the two stages of a formula can call it when numba compiles them."""
    FORMULA_HELPERS.append(function)
    return function


@formula
def ln(x: float) -> float:
    """Return the natural logarithm of x, or minus infinity if x is not positive."""
    return math.log(x) if x > 0 else -math.inf


class Parameter(NamedTuple):
    """A parameter describes one key that the user can write in a life model."""

    help: str
    # The power of time in its unit: 1 for a time, −1 for a rate, 0 for a pure number.
    power: int = 0
    # Whether the value must be greater than 0. Otherwise 0 is allowed too.
    positive: bool = True
    # An omitted parameter takes its default, or is estimated from data if `fitted` is set. Otherwise it is an error.
    default: float | None = None
    fitted: bool = False
    # The kinds of analysis whose name can be written in place of a value.
    from_analyses: tuple[str, ...] = ()
    # The parameter for which this one is an alternative, as `mean` is for `rate`.
    instead_of: str = ""
    # Whether it is a share of the units, which is at most 1 and can be written as a percentage.
    is_share: bool = False

    @property
    def is_required(self) -> bool:
        """Return whether the user must state this parameter."""
        return self.default is None and not self.fitted and not self.instead_of


class Unknown(NamedTuple):
    """An unknown is a sampled number u between 0 and 1, from which a life model computes its parameters."""

    name: str
    # For a level, u is a survival probability and the formula receives ln(−ln u).
    # Otherwise the formula receives u itself, as a relative position in the range of a parameter.
    is_level: bool = False
    # Whether values outside that range are impossible. If not, only the prior excludes them.
    # For a level, this says that u = 1 is a possible estimate.
    is_bounded: bool = False
    # The a, b and c of a level's prior density, u^(a−1) (1 − u)^(b−1) (−ln u)^(c−1). Other unknowns are uniform.
    prior: tuple[float, float, float] = (1.0, 1.0, 1.0)
    # Whether u is the cumulative probability of an unknown value in its distribution. The formula receives the value.
    is_value: bool = False


# S at the anchor. A life model that has this unknown must list it first.
LEVEL = Unknown("level", is_level=True)
# A fitted acceleration adds this unknown after the life model's own, and its value as the last coefficient.
ENERGY = Unknown("activation energy")


class PriorRange(NamedTuple):
    """The limits of a parameter's log-uniform default prior. Only the end that stands for early failures is widened."""

    parameter: str
    usual: tuple[float, float]
    wide: tuple[float, float]


class Caution(NamedTuple):
    """A caution warns that a life model is used outside its valid range. `{}` in the message is the component."""

    message: str
    hint: str


@dataclass(frozen=True, eq=False)
class LifeModel(ABC):
    """A life model gives the survival probability of a unit as a function of time.

    A subclass supplies the keys, the prior and the formula. An instance has the values stated for one component.
    """

    # The known parameters. A parameter that an analysis supplies is None until that analysis has run.
    given: Mapping[str, Any]
    anchor: float = math.nan
    acceleration: Acceleration | None = None
    # With a fitted acceleration, the anchor is an age at this temperature.
    anchored_at: float = SERVICE_TEMPERATURE
    # The parameters that are stated as distributions.
    varied: Mapping[str, Uncertain] = field(default_factory=dict)
    # For a `running` model, the operating time of one use. Such a model does not depend on the age of the unit.
    duration: float | None = None
    # Whether the design's own records rejected the usual range of the prior, so that the wide one is used.
    is_widened: bool = False

    name: ClassVar[str]
    description: ClassVar[str]
    parameters: ClassVar[Mapping[str, Parameter]]
    # Menus and the manual sort by this number, so that the simplest life models come first.
    list_order: ClassVar[int] = 100
    # Whether the user selects this life model by naming an analysis, whose kind is `name`.
    is_analysis: ClassVar[bool] = False
    # Whether it can be written as a `life`. Other subclasses use this interface for a probability that is constant.
    is_a_life: ClassVar[bool] = True
    has_constant_hazard: ClassVar[bool] = False
    # Whether every other fitted life is compared with this one.
    is_standard: ClassVar[bool] = False
    # Whether its probability plot has a scale of normal scores, instead of one of ln(−ln S).
    has_normal_paper: ClassVar[bool] = False
    # Whether S(0) is 1.
    starts_from_one: ClassVar[bool] = True
    # Whether S tends to a limit above 0. The likelihood can then have several maxima and long ridges, and is searched
    # accordingly. Two values of S can also agree in all their digits, so the formula must evaluate intervals itself:
    # if the last of its terms is positive, it is ln(until / since), and the result is the log hazard added in between.
    levels_off: ClassVar[bool] = False
    # The parameter whose default prior has a range that the records can reject, if there is one.
    prior_range: ClassVar[PriorRange | None] = None
    # A sentence for the report's list of assumptions. `{}` is replaced by the names of the components.
    assumption: ClassVar[str] = ""

    @classmethod
    def written(cls, given: Mapping[str, Any]) -> LifeModel:
        """Create a life model from the keys that the user wrote.

        Raise `ValueError` with a message and a hint if the keys conflict.
        """
        varied = {key: value for key, value in given.items() if isinstance(value, Uncertain)}
        return cls({key: value for key, value in given.items() if key not in varied}, varied=varied)

    def written_key(self, parameter: str) -> str:
        """Return the key under which the user wrote this parameter's distribution, such as `mean` for `rate`."""
        alternatives = (key for key, each in self.parameters.items() if each.instead_of == parameter)
        return next(alternatives) if self.varied[parameter].is_inverse else parameter

    def without_distributions(self) -> LifeModel:
        """Return a copy in which each parameter that has a distribution is omitted instead, if it can be fitted."""
        varied = {key: use for key, use in self.varied.items() if not self.parameters[key].fitted}
        acceleration = self.acceleration
        if acceleration and acceleration.uncertain:
            acceleration = acceleration._replace(uncertain=None)
        return replace(self, varied=varied, acceleration=acceleration)

    @property
    def ages(self) -> bool:
        """Return whether S depends on the age of the unit."""
        return self.is_a_life and self.duration is None

    @property
    def is_perfect_when_new(self) -> bool:
        """Return whether S is always 1 for a new unit."""
        return self.starts_from_one and self.duration is None

    @property
    def is_informed_when_new(self) -> bool:
        """Return whether tests of new units update the unknowns. For a drift they do not: S(0) is taken as known."""
        return bool(self.unknowns) and not self.is_perfect_when_new and not self.is_analysis

    @classmethod
    def can_be_fitted(cls) -> bool:
        """Return whether any parameter can be omitted and estimated from data."""
        return any(parameter.fitted for parameter in cls.parameters.values())

    @property
    def fits_acceleration(self) -> bool:
        """Return whether there is an acceleration whose activation energy or Q10 factor is not known exactly."""
        return self.acceleration is not None and self.acceleration.is_fitted

    @cached_property
    def left_out(self) -> tuple[str, ...]:
        """Return the parameters that are to be fitted because the user stated neither a value nor a distribution."""
        stated = {*self.given, *self.varied}
        return tuple(name for name, parameter in self.parameters.items() if parameter.fitted and name not in stated)

    @cached_property
    def uncertain_values(self) -> Mapping[str, Uncertain]:
        """Return the stated distribution of each parameter that has one, including the acceleration's parameter."""
        acceleration = self.acceleration
        if acceleration and acceleration.uncertain:
            return {**self.varied, acceleration.parameter: acceleration.uncertain}
        return self.varied

    @cached_property
    def on_default_prior(self) -> tuple[str, ...]:
        """Return the parameters that take the default prior: those left out, including the acceleration's."""
        acceleration = self.acceleration
        if acceleration and acceleration.is_fitted and not acceleration.uncertain:
            return (*self.left_out, acceleration.parameter)
        return self.left_out

    @cached_property
    def fitted(self) -> tuple[str, ...]:
        """Return the parameters that evidence can update."""
        return (*self.on_default_prior, *self.uncertain_values)

    @property
    def own_unknowns(self) -> tuple[Unknown, ...]:
        """Return the unknowns that the subclass needs for the parameters that were left out."""
        return ()

    @cached_property
    def unknowns(self) -> tuple[Unknown, ...]:
        """Return all unknowns in order: the model's own, any fitted activation energy, and the unknown values."""
        energy = (ENERGY,) if self.on_default_prior != self.left_out else ()
        values = (Unknown(name, is_value=True) for name in self.value_names)
        return (*self.own_unknowns, *energy, *values)

    @cached_property
    def value_names(self) -> tuple[str, ...]:
        """Return the names of the unknown values that the parameters use, without repeats."""
        return tuple(dict.fromkeys(use.name for use in self.uncertain_values.values()))

    @property
    def sole_value(self) -> str | None:
        """Return the name of the unknown value if it is the only unknown of this life model, and otherwise None."""
        return self.value_names[0] if len(self.unknowns) == len(self.value_names) == 1 else None

    def time_at(self, condition: Condition) -> float:
        """Return the time at which S is evaluated for a unit in this condition: its age, or the time that it runs."""
        if self.duration is None:
            return self.equivalent_age(condition)
        run = condition.run_time
        return max(min(self.duration, run.time) if run.is_cap else run.time, ALMOST_NEW_AGE)

    def equivalent_age(self, condition: Condition) -> float:
        """Return the age at the service temperature that causes the same ageing as this condition.

        If the acceleration is fitted, this is the greatest age that its prior makes likely.
        """
        if condition.stored_at and self.acceleration and condition.age > ALMOST_NEW_AGE:
            return condition.age * self.acceleration.factor(condition.stored_at)
        return condition.age

    @property
    def needs_anchor(self) -> bool:
        """Return whether the prior depends on the anchor."""
        return LEVEL in self.unknowns

    @property
    def known_exponent(self) -> float | None:
        """Return β if the cumulative hazard is proportional to age^β and β is known exactly, and otherwise None."""
        return 1.0 if self.has_constant_hazard else None

    @property
    def level_is_of_weak_units(self) -> bool:
        """Return whether the level is the survival probability of only those units that can fail."""
        return False

    @property
    def needs_plateau(self) -> bool:
        """Return whether the parameters cannot be estimated until the failures have levelled off."""
        return False

    @property
    def most_failing(self) -> float:
        """Return the greatest fraction of the units that can ever fail, given the stated parameters."""
        return 1.0

    @property
    def extends_its_records(self) -> bool:
        """Return whether a result far beyond the records depends on the form of S, and not on a stated prior."""
        return bool(self.on_default_prior or (self.levels_off and self.fitted))

    @property
    def awaits_analysis(self) -> bool:
        """Return whether a parameter must come from an analysis that has not run yet."""
        return None in self.given.values()

    def anchor_error(self) -> tuple[str, str] | None:
        """Return an error message and a hint if the prior is undefined at this anchor, and otherwise None."""
        return None

    @property
    def constants(self) -> Numbers:
        """Return the first argument of `coefficients`: each parameter in order (NaN if unknown), and then the anchor.

        With a `prior_range`, these are followed by its lower limit and by the logarithm of the ratio of its limits.
        """
        defaults = {name: math.nan if each.default is None else each.default for name, each in self.parameters.items()}
        constants = [*(self.given.get(name, default) for name, default in defaults.items()), self.anchor]
        if self.prior_range:
            low, high = self.prior_range.wide if self.is_widened else self.prior_range.usual
            constants += [low, math.log(high / low)]
        return constants

    def terms(self, age: float) -> Numbers:
        """Return the functions of age that `log_hazard` needs: by default, the age and its logarithm.

        If `starts_from_one` is set, the age is greater than 0.
        """
        return [age, ln(age)]

    @staticmethod
    @abstractmethod
    def coefficients(constants: Numbers, unknowns: Numbers, out: Output) -> None:
        """Fill `out` with the quantities of the formula that do not depend on the age."""

    @staticmethod
    @abstractmethod
    def log_hazard(coefficients: Numbers, terms: Numbers) -> float:
        """Return the log cumulative hazard ln(−ln S), which stays accurate whether S is near 0 or near 1."""

    def parameter_values(self, coefficients: Any) -> Mapping[str, Any]:
        """Return the draws of each parameter that can be fitted, from a NumPy array [coefficient, draw]."""
        return {}

    def is_uncertain_at(self, age: float) -> bool:
        """Return whether S at this age depends on any unknown."""
        return bool(self.unknowns) and (age > ALMOST_NEW_AGE or not self.is_perfect_when_new)

    def survival(self, age: float) -> Probability:
        """Return the survival probability S at an age where it is not uncertain."""
        if self.starts_from_one and age <= ALMOST_NEW_AGE:
            return CERTAIN
        log_hazard = self.log_hazard(self._stated_coefficients, self.terms(age))
        hazard = math.exp(min(log_hazard, MAX_LOG_HAZARD))
        return Probability(math.exp(-hazard), -math.expm1(-hazard))

    @cached_property
    def _stated_coefficients(self) -> Numbers:
        """Return the coefficients of a life model that has no unknowns."""
        coefficients = [0.0] * MAX_FORMULA_COEFFICIENTS
        self.coefficients(self.constants, [], coefficients)
        return coefficients

    def when_new(self) -> Probability:
        """Return the value of S that is taken as known in tests of new units.

        If S is uncertain for new units, this is its mean, or 1 if those tests update the unknowns instead.
        """
        return CERTAIN if self.varied or (self.duration and self.unknowns) else self.survival(self.time_at(NEW))

    def can_fail_at(self, age: float) -> bool:
        """Return whether S at this age can be less than 1, however slightly."""
        if self.starts_from_one and age <= ALMOST_NEW_AGE:
            return False
        if self.unknowns or self.awaits_analysis:
            return True
        return self.log_hazard(self._stated_coefficients, self.terms(age)) > -math.inf

    @property
    def last_data_age(self) -> float | None:
        """Return the greatest age in the data of the analysis that supplies this life model, if there is one."""
        return None

    def cautions(self, is_tested: bool) -> Iterator[Caution]:
        """Yield the warnings that apply at any age. `is_tested` says whether new units have been tested."""
        return iter(())

    def cautions_at(self, age: float, unit: str) -> Iterator[Caution]:
        """Yield the warnings about using the life model at this age, which is in the time unit `unit`."""
        return iter(())
