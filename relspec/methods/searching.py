"""Searches for the point at which a condition starts or stops holding."""

from __future__ import annotations

from collections.abc import Callable


def last_true(holds: Callable[[float], bool], low: float, high: float, tolerance: float = 0.0) -> float:
    """By bisection, to a relative tolerance, for a condition that holds at `low` and stops holding once."""
    while low < (middle := (low + high) / 2) < high and high - low > tolerance * abs(high):
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def least_whole(holds: Callable[[int], bool], start: int, most: int) -> int | None:
    """The least whole number from `start` to `most` for a condition that, once it holds, goes on holding."""
    failing, step = start - 1, 1
    while not holds(candidate := min(failing + step, most)):
        if candidate == most:
            return None
        failing, step = candidate, 2 * step
    while candidate - failing > 1:
        middle = (failing + candidate) // 2
        failing, candidate = (failing, middle) if holds(middle) else (middle, candidate)
    return candidate
