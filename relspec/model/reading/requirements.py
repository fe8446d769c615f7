"""This module reads and checks `require` statements.

The target of a requirement is a node or an analysis. The kind of target decides which keys the statement may have, and
whether its value is a reliability, a duration or absent.
"""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Diagnostic, Findings, error, listing, refusal
from relspec.model.analyses import KINDS
from relspec.model.analyses.declaring import field_keys
from relspec.model.analysis import RequiredAs
from relspec.model.evidence.prior_free_counts import prior_free_mistakes
from relspec.model.keys import values as v
from relspec.model.keys.statements import STATEMENTS
from relspec.model.model import Model
from relspec.model.reading.names import NODE_KEYWORDS, Names
from relspec.model.structure.expressions import Ref
from relspec.model.types import Requirement, Settings
from relspec.quantities import Probability
from relspec.quantities.temperatures import normalise_temperature
from relspec.syntax import tree

_REQUIRABLE_KINDS = [kind for demand in RequiredAs for kind, spec in KINDS.items() if spec.required_as is demand]
TARGET_KEYWORDS = (*NODE_KEYWORDS, *_REQUIRABLE_KINDS)
_WITH_ARTICLES = [f"{'an' if kind[0] in 'aeiou' else 'a'} `{kind}`" for kind in _REQUIRABLE_KINDS]
_TARGETS_IN_WORDS = listing(["a node", *_WITH_ARTICLES], "or", quote="", most=len(TARGET_KEYWORDS))


def read_requirement(
    statement: tree.Statement, settings: Settings, names: Names, findings: Findings
) -> Requirement | None:
    """Return the requirement that a statement makes, or None if its target or its value is invalid.

    Every mistake is added to `findings`.
    """
    assert statement.subject is not None
    target = statement.subject.text
    options = v.read_block(statement, STATEMENTS["require"], settings.time_unit, findings)
    if not names.resolves(Ref(*statement.subject), TARGET_KEYWORDS, _TARGETS_IN_WORDS):
        return None
    keyword, values, written = names.keyword(target) or "", options.values, statement.value
    findings += _misplaced_keys(target, keyword, options)
    # An error that is raised in this block is added to the findings, and ends the block.
    with findings:
        return Requirement(
            target,
            statement.span.through((written or statement.subject).span),
            statement.title,
            _required_value(statement, keyword, v.Context(f"require {target}", settings.time_unit)),
            values["confidence"] or settings.confidence,
            settings.at if values["at"] is None else values["at"],
            values["basis"],
            tuple(dict.fromkeys(values["allow"])),
            written.unit if statement.at_most and isinstance(written, tree.Quantity) else None,
            normalise_temperature(values["stored_at"], settings.stored_at),
        )
    return None


def _misplaced_keys(target: str, keyword: str, options: v.Options) -> Iterator[Diagnostic]:
    """Yield an error for each key that the required analysis sets itself, or has no use for."""
    kind = KINDS.get(keyword)
    if kind is None:
        return
    for key, where in options.given.items():
        if key not in kind.requirement_keys:
            message = f"`{key}` does not apply to a requirement on the `{keyword}` `{target}`"
            hint = f"set it on `{target}`" if key in field_keys(kind) else "remove it"
            yield error("conflicting-keys", where, message, hint)
        elif key == "basis" and options.values[key] == "prior_free":
            message = f"the {keyword} `{target}` has a method of its own, so its basis cannot be `prior_free`"
            yield error(
                "conflicting-keys",
                where,
                message,
                "put the requirement on its node, or give the estimate `method = prior_free`",
            )


def _required_value(statement: tree.Statement, keyword: str, context: v.Context) -> Probability | float | None:
    """Return the required reliability or duration, or None for a lot. `keyword` is that of the target's statement.

    A greatest probability of failure, which is written with `<=`, is converted to a reliability.
    """
    written = statement.value
    demand = KINDS[keyword].required_as if keyword in KINDS else RequiredAs.RELIABILITY
    if demand is RequiredAs.ACCEPTANCE:
        if written is not None:
            message = "a lot is either accepted or rejected, so a requirement on it takes no value"
            raise refusal("value", written.span, message, f"write only `{context.key}`")
        return None
    example = f"for example, `{context.key} >= {'5 years' if demand is RequiredAs.DURATION else '0.95'}`"
    if written is None:
        assert statement.subject is not None
        raise refusal("syntax", statement.subject.span, "this requirement needs `>=` or `<=`, and a value", example)
    if demand is RequiredAs.DURATION:
        if statement.at_most:
            raise refusal("value", written.span, "a requirement on a shelf life must use `>=`", example)
        time: float = v.DURATION.read(written, context)
        return time
    if isinstance(written, tree.Quantity) and written.power == 1:
        hint = f"write `{context.key} >= 0.95 {{ at = {written.span.text} }}`, or require a `shelf_life` analysis"
        raise refusal("value", written.span, f"this requirement needs a reliability, not `{written.span.text}`", hint)
    if isinstance(written, tree.Quantity) and not written.unit and not statement.at_most and not _is_plausible(written):
        hint = (
            f"if this is a limit, write `lower = {written.span.text}` in the `measurement`; if it is a safety factor, "
            f"write `lower = {written.span.text} * load` there; then require a probability, such as 0.999"
        )
        message = f"a required reliability must be from 0 to 1, not `{written.span.text}`"
        raise refusal("value", written.span, message, hint)
    probability: Probability = v.PROBABILITY.read(written, context)
    if statement.at_most and probability.value > 0.5:
        message = f"`<=` limits the probability of failure, but `{written.span.text}` is above one half"
        raise refusal("value", written.span, message, f"for a reliability, write `>= {written.span.text}`")
    return probability.flipped() if statement.at_most else probability


def _is_plausible(reliability: tree.Quantity) -> bool:
    """Return whether a number could be a required reliability or its percentage. Almost any design meets 1.5%."""
    return reliability.amount <= 1 or 50 <= reliability.amount <= 100


def requirement_mistakes(model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
    """Yield an error for each requirement that its target cannot decide, unless the target is in `invalid_names`."""
    for requirement in model.requirements:
        target, analysis = requirement.target, model.analyses.get(requirement.target)
        if target in invalid_names:
            continue
        if requirement.basis == "prior_free" and target in model.nodes:
            yield from prior_free_mistakes(model, target, requirement.span)
        if analysis:
            yield from analysis.requirement_mistakes(requirement)
