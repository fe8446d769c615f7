"""Life laws: the chance S(t) that a unit has not aged to failure, always with its complement."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# From an age to S and 1 − S, as two rows with a column for each draw.
Curves = Callable[[float], Floats]
SPECTRAL_CONSTANT = 2 / 3 * 0.6**1.5


class Law(Protocol):
    def when_new(self) -> tuple[float, float]:
        """S(0) and its complement; their means, if they are uncertain."""

    def uncertain_at(self, age: float) -> bool: ...

    def draw(self, random: np.random.Generator, count: int) -> Curves: ...

    def prepare(self) -> None:
        """Does any fitting, before threads share the law."""


@dataclass(frozen=True, eq=False)
class KnownLife:
    law: str
    parameters: Mapping[str, float]

    def when_new(self) -> tuple[float, float]:
        return self.survival(0.0)

    def uncertain_at(self, age: float) -> bool:
        return False

    def draw(self, random: np.random.Generator, count: int) -> Curves:
        return lambda age: np.array(self.survival(age))[:, None]

    def prepare(self) -> None:
        return None

    def survival(self, age: float) -> tuple[float, float]:
        given = self.parameters
        if self.law == "spectral":
            new, aged = (min(1.0, SPECTRAL_CONSTANT * x * math.sqrt(x)) for x in (given["spread"], self.widening(age)))
            return (1 - new) * (1 - aged), new + (1 - new) * aged
        if age == 0:
            return 1.0, 0.0
        if self.law == "lognormal":
            z = (math.log(age) - math.log(given["median"])) / given["sigma"] / math.sqrt(2)
            return math.erfc(z) / 2, math.erfc(-z) / 2
        if self.law == "weibull":
            hazard = math.exp(min(700.0, given["shape"] * (math.log(age) - math.log(given["scale"]))))
        else:
            worn = max(0.0, age - given.get("onset", 0.0))
            hazard = (given["rate"] + given.get("slope", 0.0) * age / 2) * age
            hazard += (given.get("step", 0.0) + given.get("growth", 0.0) * worn / 2) * worn
        return math.exp(-hazard), -math.expm1(-hazard)

    def widening(self, age: float) -> float:
        """νt of the spectral law (Safronov, 2017)."""
        given = self.parameters
        return float(given["spread"] * ((1 + given["change"]) ** 1.5 - 1) ** (2 / 3) / given["over"] * age)


def fixed_survival(law: Law, age: float) -> tuple[float, float]:
    """S at an age where the law is not uncertain."""
    return law.survival(age) if isinstance(law, KnownLife) else law.when_new()
