"""This module reports a structure that is too large to solve exactly.

The *budget* is the memory, in megabytes, that decision diagrams may use. The user sets it with `--memory`. The limits
on the number of steps of work are derived from it too.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from relspec.diagnostics import Location, refusal

DEFAULT_MEGABYTES = 4000


class OverBudget(Exception):
    """A computation needs more memory or work than the budget allows.

    `literal` is the part of the formula that was being worked on, if that is known.
    """

    def __init__(self, literal: int | None = None) -> None:
        self.literal = literal


@contextmanager
def refusing_over_budget(name: str, where: Location, megabytes: int) -> Iterator[None]:
    """Turn `OverBudget` or `MemoryError` within the block into an error message about the named node."""
    try:
        yield
    except (OverBudget, MemoryError):
        raise over_budget(name, where, megabytes) from None


def over_budget(name: str, where: Location, megabytes: int) -> Exception:
    """Return the error that tells the user that the structure of the named node exceeds the budget."""
    message = (
        f"the exact calculation of the structure of `{name}` needs more memory or work than the limit "
        f"of {megabytes:,} MB allows"
    )
    hint = (
        "raise the limit with `--memory MB`; or share fewer parts between branches: put parts that "
        "always fail together into one assembly, or analyse the branches as separate models"
    )
    return refusal("limit", where, message, hint)
