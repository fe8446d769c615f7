"""Gathers the caveats on each verdict from what the checks have found, and orders them by the risk they concern."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

from relspec.assessment.checks import DirectCaveat
from relspec.assessment.dependencies import PartsConcerned, measurements_of, subjects_of
from relspec.assessment.evidence_basis import analyses_informing
from relspec.assessment.phrases import share_in_words
from relspec.assessment.result import Caveats, Concern
from relspec.assessment.risk_shares import RiskShares
from relspec.assessment.verdicts import Verdict
from relspec.catalogue import Scope, caveat_called, most_serious_first
from relspec.diagnostics import Diagnostic, listing
from relspec.model.analyses.drift import drifts_at_or_below
from relspec.model.checks.records import AgedUnits
from relspec.model.model import Model

_NEGLIGIBLE_TRIALS = 0.01
_MOST_PARTS_NAMED = 5


def caveats_of(
    verdict: Verdict, model: Model, warnings: Sequence[Diagnostic], direct: Sequence[DirectCaveat], shares: RiskShares
) -> Caveats:
    """Return a verdict's caveats: the codes of the warnings about anything that it depends on, and its direct ones."""
    requirement, subjects = verdict.requirement, subjects_of(verdict, model)
    if _is_met_without_a_prior(verdict) and not _has_discounted_passes(model, verdict.node):
        # The counts meet it by themselves, so it does not matter how well they determine a life distribution.
        warnings = [each for each in warnings if each.code != "weak-data" or each.subjects.isdisjoint(model.designs)]
    codes = {each.code for each in warnings if not subjects.isdisjoint(each.subjects)}
    if verdict.is_prior_free:
        codes = {code for code in codes if caveat_called(code).scope is not Scope.POSTERIOR}
    if "weak-data" in codes and _weak_data_concern_only_ageing(verdict, model, warnings):
        codes.remove("weak-data")
    # For each code, the nodes and analyses that it is about.
    names: dict[str, set[str]] = {code: set() for code in codes}
    for each in warnings:
        if each.code in codes and not subjects.isdisjoint(each.subjects):
            names[each.code].update(_names_concerned(each, subjects) or [verdict.node])
    reasons = {}
    for caveat in direct:
        if caveat.requirement.span == requirement.span:
            reasons[caveat.code] = caveat.reason
            names.setdefault(caveat.code, set()).update(caveat.parts or [verdict.node])
    concerns = [
        _concern(code, reasons.get(code) or f"{caveat_called(code).doubt}.", names[code], verdict, model, shares)
        for code in most_serious_first(sorted(names))
    ]
    # The sort is stable, so the more serious of two caveats with equal shares stays first.
    concerns.sort(key=lambda concern: (concern.code in requirement.allow, -round(concern.share, 9)))
    ordered = tuple(sorted(names))
    return Caveats(ordered, tuple(code for code in ordered if code in requirement.allow), tuple(concerns))


def _names_concerned(warning: Diagnostic, subjects: set[Hashable]) -> Iterable[str]:
    """Return the nodes and analyses through which a warning affects a verdict that has these subjects."""
    for subject in warning.subjects:
        if isinstance(subject, PartsConcerned):
            return subject.names
        if isinstance(subject, AgedUnits):
            return [subject.design]
    return [subject for subject in warning.subjects & subjects if isinstance(subject, str)]


def _concern(code: str, doubt: str, names: set[str], verdict: Verdict, model: Model, shares: RiskShares) -> Concern:
    """Return a caveat with the parts of the verdict's node that `names` stand for, and their share of its risk."""
    node, parts = verdict.node, _parts_named(model, verdict, names)
    if not parts or model.pool(node) in parts:
        extent = "" if model.nodes[node].design else " as a whole"
        return Concern(code, (node,), 1.0, f"{doubt} This concerns `{node}`{extent}.")
    named = listing(parts, most=_MOST_PARTS_NAMED)
    if not names.isdisjoint(
        set(drifts_at_or_below(model, node)) - analyses_informing(model, model.designs_below(node))
    ):
        # Such a drift has no share of the probability of failure, but it can change the verdict by itself.
        return Concern(code, parts, 1.0, f"{doubt} This concerns {named}, where a drift limits the age of `{node}`.")
    if not shares.exist:
        return Concern(code, parts, 1.0, f"{doubt} This concerns {named}.")
    share = shares.of(model.designs_below_any(parts))
    return Concern(code, parts, share, f"{doubt} This concerns {share_in_words(share)}, in {named}.")


def _parts_named(model: Model, verdict: Verdict, names: set[str]) -> tuple[str, ...]:
    """Return the designs and assemblies in a verdict's node that some nodes and analyses stand for.

    The result is empty if the whole verdict is concerned: through the required analysis, or through a node outside it.
    """
    analysis = model.analyses.get(verdict.requirement.target)
    if verdict.requirement.target in names or (analysis and not analysis.depends_on_tests):
        return ()
    inside, designs = dict.fromkeys(map(model.pool, model.below(verdict.node))), model.designs_below(verdict.node)
    pools = set()
    for name in names:
        if name in model.analyses:
            informed = [design for design in designs if name in analyses_informing(model, [design])]
            pools.update(informed or [model.pool(model.analyses[name].target)])
        elif model.pool(name) in inside:
            pools.add(model.pool(name))
        else:
            # The records of another assembly affect this node through the designs that they share.
            shared = set(model.designs_below(name)).intersection(designs)
            if len(shared) == len(designs):
                return ()
            pools.update(shared)
    return tuple(pool for pool in inside if pool in pools)


def _is_met_without_a_prior(verdict: Verdict) -> bool:
    figures, required = verdict.prior_free and verdict.prior_free.figures, verdict.requirement.reliability
    return figures is not None and required is not None and figures.lower.reaches(required)


def _has_discounted_passes(model: Model, node: str) -> bool:
    """Return whether the prior-free bound of a node may count discounted passes, which must not clear a caveat."""
    discounted = [test for test in model.tests if test.weight < 1]
    designs = set(model.designs_below(node))
    related = {name for name in {test.node for test in discounted} if designs.intersection(model.designs_below(name))}
    passes = sum(test.weight * (test.trials - test.counted_failures) for test in discounted if test.node in related)
    return passes > _NEGLIGIBLE_TRIALS


def _weak_data_concern_only_ageing(verdict: Verdict, model: Model, warnings: Sequence[Diagnostic]) -> bool:
    """Return whether the verdict is about new units, which the weakly determined distributions do not affect."""
    designs = [model.designs[name] for name in model.designs_below(verdict.node)]
    if verdict.requirement.age or not all(each.life.life_model.is_perfect_when_new for each in designs if each.life):
        return False
    # Measurements and running distributions apply to new units too.
    when_new: set[Hashable] = {spec.name for spec in measurements_of(verdict, model)}
    when_new.update(each.running.span for each in designs if each.running)
    return not any(each.code == "weak-data" and when_new.intersection(each.subjects) for each in warnings)
