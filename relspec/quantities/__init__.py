"""Probabilities and times, and how they are written for people."""

from relspec.quantities.chance import CERTAIN, Chance
from relspec.quantities.times import HOURS, convert, unit_called

__all__ = ["CERTAIN", "HOURS", "Chance", "convert", "unit_called"]
