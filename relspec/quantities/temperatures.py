"""Temperatures of storage, and how much faster things age when warmer. All are in kelvin."""

from __future__ import annotations

import math
import unicodedata
from typing import NamedTuple

# Stands for the model's own temperature, stated or not.
USUAL = 0.0
FREEZING = 273.15
# The inverse of Boltzmann's constant, in kelvin per electronvolt.
KELVIN_PER_EV = 11_604.518
# The prior of a fitted activation energy is uniform between these, in eV.
LEAST_ENERGY, GREATEST_ENERGY = 0.1, 1.5
COLDEST, HOTTEST = 20.0, 2000.0


def in_kelvin(amount: float, unit: str) -> float | None:
    """None if the unit is not one of temperature."""
    scale = (
        unicodedata.normalize("NFKC", unit.replace("º", "°"))
        .replace(" ", "")
        .casefold()
        .removeprefix("°")
        .removeprefix("deg")
    )
    if scale in ("c", "celsius"):
        return amount + FREEZING
    if scale in ("f", "fahrenheit"):
        return (amount - 32) / 1.8 + FREEZING
    return amount if scale in ("k", "kelvin") else None


def against(kelvin: float | None, usual: float | None) -> float:
    """`USUAL` for the model's own temperature, or for none."""
    return USUAL if kelvin is None or (usual is not None and abs(kelvin - usual) < 0.01) else round(kelvin, 6)


def celsius(kelvin: float) -> str:
    return f"{round(kelvin - FREEZING, 2) + 0.0:g} °C"


def stored(kelvin: float) -> str:
    """To follow an age; nothing for the model's own temperature."""
    return f" and {celsius(kelvin)}" if kelvin else ""


class Acceleration(NamedTuple):
    """By the Q10 rule of ASTM F1980, or by Arrhenius's. With neither value, the energy is to be fitted."""

    q10: float | None = None
    energy: float | None = None
    # The model's own temperature.
    usual: float = math.nan

    @property
    def is_fitted(self) -> bool:
        return self.q10 is None and self.energy is None

    def warmth(self, kelvin: float) -> float:
        """ln of Arrhenius's factor, for each eV."""
        return KELVIN_PER_EV * (1 / self.usual - 1 / kelvin) if kelvin else 0.0

    def factor(self, kelvin: float) -> float:
        """One that is to be fitted gives the greatest that its prior allows."""
        if self.q10 is not None:
            exponent = math.log(self.q10) * (kelvin - self.usual) / 10 if kelvin else 0.0
        else:
            energies = (LEAST_ENERGY, GREATEST_ENERGY) if self.energy is None else (self.energy,)
            exponent = max(energy * self.warmth(kelvin) for energy in energies)
        return math.exp(min(max(exponent, -150.0), 150.0))

    def __str__(self) -> str:
        if self.q10 is not None:
            return f"q10({self.q10:.12g})"
        return "arrhenius" + (f"({self.energy:.12g} eV)" if self.energy is not None else "")
