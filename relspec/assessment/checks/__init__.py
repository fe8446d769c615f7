"""The checks that decide whether a verdict can be trusted.

Each module that `relspec.catalogue.CHECKS` lists defines `check(context)`, which yields what it finds. Usually that is
a warning. The warning becomes a caveat on every verdict that depends on one of its subjects: a node or an analysis by
name, or a requirement by its span. A warning on a requirement that is about only some parts also has a
`PartsConcerned` among its subjects. A check can also yield a `DirectCaveat`, which has no warning.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import NamedTuple

from relspec.assessment.context import Context
from relspec.catalogue import CHECKS
from relspec.diagnostics import Diagnostic
from relspec.model.types import Requirement


class DirectCaveat(NamedTuple):
    """A caveat on one requirement that no single place in the model is to blame for. `reason` is a sentence."""

    code: str
    requirement: Requirement
    reason: str
    # The nodes or analyses that it is about, if it is not about the whole verdict.
    parts: tuple[str, ...] = ()


Check = Callable[[Context], Iterable[Diagnostic | DirectCaveat]]


def run_checks(context: Context) -> list[Diagnostic | DirectCaveat]:
    """Run every check, and return what they find in the order of the catalogue."""
    checks: list[Check] = [import_module(f"{__name__}.{name}").check for name in CHECKS]
    return [finding for check in checks for finding in check(context)]
