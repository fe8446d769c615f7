"""This module defines the result of moving one stated constant until a verdict changes."""

from __future__ import annotations

from typing import NamedTuple


class BreakEven(NamedTuple):
    """The nearest value of a stated constant at which one verdict changes."""

    owner: str
    name: str
    description: str
    stated: float
    break_even: float | None
    steps: float | None
    stated_text: str
    break_even_text: str
    step_text: str

    @property
    def fragile(self) -> bool:
        """Whether the verdict changes within one step."""
        return self.steps is not None and abs(self.steps) <= 1
