"""An unknown's value as a point (p, q, z). z = ln(q/p) is kept only for when p or q has all but underflowed.

Densities are per unit of u = ln(−ln p), in which a series is a sum of exponentials and a spike at 1 is a long tail.
"""

from __future__ import annotations

import math

from relspec.circuit.jit import Index, routine
from relspec.circuit.operations import Floats, Ints

TINY = 1e-290


@routine
def logs_of(p: float, q: float, z: float) -> tuple[float, float]:
    if q < 0.5:
        return math.log1p(-q) if q < 1e-3 else math.log(p), z if q < TINY else math.log(q)
    return -z if p < TINY else math.log(p), math.log1p(-p)


@routine
def log_hazard_of(log_p: float, log_q: float) -> float:
    return log_q if log_q < -40 else math.log(-log_p)


@routine
def point_at(u: float) -> tuple[float, float, float]:
    hazard = math.exp(min(u, 700.0))
    if hazard < 0.5:
        q = -math.expm1(-hazard)
        return 1 - q, q, u
    p = math.exp(-hazard)
    return p, 1 - p, hazard


@routine
def place(points: Floats, values: Floats, when_new: Floats, unknown: Index, p: float, q: float, z: float) -> None:
    """Sets an unknown and, if it is a design's p, that design's input to the circuit."""
    points[unknown, 0], points[unknown, 1], points[unknown, 2] = p, q, z
    if unknown < len(when_new):
        values[2 * unknown + 2], values[2 * unknown + 3] = p * when_new[unknown, 0], q + p * when_new[unknown, 1]


@routine
def log_probability(values: Floats, reference: Index) -> float:
    other = values[reference ^ 1]
    return math.log1p(-other) if other < 1e-3 else math.log(max(values[reference], 1e-320))


@routine
def log_own_density(shapes: Floats, points: Floats, pool: Ints, start: Index, end: Index) -> float:
    total = 0.0
    for unknown in pool[start:end]:
        log_p, log_q = logs_of(points[unknown, 0], points[unknown, 1], points[unknown, 2])
        total += shapes[unknown, 0] * log_p + (shapes[unknown, 1] - 1) * log_q
        total += shapes[unknown, 2] * log_hazard_of(log_p, log_q)
    return total


@routine
def point_at_log_odds(z: float) -> tuple[float, float, float]:
    odds = math.exp(-abs(z))
    return (odds / (1 + odds), 1 / (1 + odds), z) if z > 0 else (1 / (1 + odds), odds / (1 + odds), z)
