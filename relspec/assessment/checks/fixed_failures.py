"""Checks for a requirement that is met only because failures whose cause was removed count as passes."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.context import Context
from relspec.assessment.dependencies import PartsConcerned
from relspec.diagnostics import Diagnostic, warning

_HINT = (
    "test the changed design until the requirement is met with `effectiveness = 0`; "
    'or justify the design changes, and add `allow = ["fix-sensitive"]`'
)


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `fix-sensitive` for each requirement that is not met when fixed failures count as failures."""
    with_fixes = PartsConcerned(tuple(dict.fromkeys(test.node for test in context.model.tests if test.forgiven)))
    for requirement in context.model.requirements:
        if requirement.span in context.what_if.fixes:
            message = f"`{requirement.target}` meets this requirement only because `fixed` failures count as passes"
            yield warning("fix-sensitive", requirement.span, message, _HINT, [requirement.span, with_fixes])
