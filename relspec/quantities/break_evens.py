"""Describes how far a constant of a model can move before a verdict changes.

A *step* is a change of a fixed size, which depends on the kind of constant, such as a factor of 3 or 0.1 eV. The
*break-even value* is the nearest value that changes the verdict, with everything else in the model as written.
"""

from __future__ import annotations

from typing import NamedTuple


class BreakEven(NamedTuple):
    """The break-even value of one constant, for one requirement."""

    # A component, a drift, or the name of a `let`.
    owner: str
    # "unreliability", "rate", "mean", "scale", "median", "shape", "sigma", "activation_energy", "q10", "common_cause",
    # or "value" for a `let`.
    name: str
    # Such as "the activation energy of `seal`". Backticks mark the model's names.
    description: str
    stated: float
    # The nearest value that changes the verdict, or None if there is none within five steps.
    break_even: float | None
    # The signed distance of that value from `stated` in steps, from -5 to 5.
    steps: float | None
    # Such as "0.8 eV".
    stated_text: str
    # Such as "0.75 eV". It is empty if there is no break-even value.
    break_even_text: str
    # Such as "0.1 eV" or "a factor of 3".
    step_text: str

    @property
    def fragile(self) -> bool:
        """Whether the verdict changes within one step of the stated value."""
        return self.steps is not None and abs(self.steps) <= 1


class ModelChoice(NamedTuple):
    """A choice by name on which one requirement depends, and the other choice, if any, that changes its verdict."""

    # A component or an analysis, and its key, such as "lot_effect".
    owner: str
    name: str
    # What the stated choice assumes, such as "the 3 lots of `m` do not differ".
    assumption: str
    stated: str
    break_even: str | None

    @property
    def fragile(self) -> bool:
        """Whether another choice changes the verdict."""
        return self.break_even is not None
