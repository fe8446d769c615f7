"""This module removes an assumption from a model, so that the pipeline can see whether a verdict depends on it.

There are three such variations. `FIXES_COUNTED` counts the `fixed` failures as failures again. `DEFAULT_PRIORS_ONLY`
removes the priors, distributions and opinions that the model states. `DRIFTS_COUNTED` counts the units beyond the
limits of a drift as failed.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import networkx as nx

from relspec.model.analyses.with_data import DataSpec
from relspec.model.common_causes import uncertain_causes_in, with_uncertain_cause
from relspec.model.counted_drifts import uncounted_drifts, with_drifts_counted
from relspec.model.model import Model
from relspec.model.types import NAMED_PRIORS, Design, Life, Requirement
from relspec.quantities.distributions import TruncatedDistribution, Uncertain, Uniform


class Variation(NamedTuple):
    """A variation is one way of removing an assumption from a model."""

    # Returns whether the variation can change the verdict on a requirement.
    can_affect: Callable[[Model, Requirement], bool]
    # Returns the model without the assumption.
    of: Callable[[Model], Model]


def _deciding_node(model: Model, requirement: Requirement) -> str | None:
    """Return the node whose tests and priors decide a requirement, or None if the verdict uses neither."""
    analysis = model.analyses.get(requirement.target)
    if analysis is None:
        return requirement.target
    return analysis.target if analysis.depends_on_tests else None


def coupled_designs(model: Model, node: str) -> set[str]:
    """Return the designs in a node, and those coupled to them by tests of assemblies, opinions or shared values."""
    couplings = nx.Graph()
    for name in {node, *(test.node for test in model.tests), *(opinion.node for opinion in model.opinions)}:
        nx.add_star(couplings, model.designs_below(name))
    for value in model.unknown_values.values():
        nx.add_star(couplings, value.designs)
    return set(nx.node_connected_component(couplings, model.designs_below(node)[0]))


def _has_fixes(model: Model, requirement: Requirement) -> bool:
    """Return whether a fixed failure that counts as a pass can affect the verdict on a requirement."""
    node, nodes_with_fixes = _deciding_node(model, requirement), {test.node for test in model.tests if test.forgiven}
    if node is None or not nodes_with_fixes:
        return False
    return not model.designs_below_any(nodes_with_fixes).isdisjoint(coupled_designs(model, node))


def _with_fixes_counted(model: Model) -> Model:
    return replace(model, tests=tuple(test._replace(effectiveness=0.0) for test in model.tests))


def _has_own_priors(model: Model, requirement: Requirement) -> bool:
    """Return whether a stated prior, distribution or opinion can affect the verdict on a requirement."""
    node = node_judged_by_posterior(model, requirement)
    return node is not None and bool(nodes_with_own_priors(model, node))


def node_judged_by_posterior(model: Model, requirement: Requirement) -> str | None:
    """Return the node whose posterior decides a requirement, or None if the verdict does not use the posterior."""
    analysis = model.analyses.get(requirement.target)
    counts_only = requirement.basis == "prior_free" or (analysis is not None and not analysis.uses_prior)
    return None if counts_only else _deciding_node(model, requirement)


def nodes_with_own_priors(model: Model, node: str) -> list[str]:
    """Return the nodes that have a stated prior, distribution or opinion which can affect the posterior of `node`."""
    # Replacing a prior that equals the default changes nothing but the sampling error.
    default = NAMED_PRIORS.get(model.settings.prior)
    with_prior = {name for name, design in model.designs.items() if design.prior not in (None, default)}
    with_prior.update(*(value.designs for value in model.unknown_values.values()))
    coupled = coupled_designs(model, node) if with_prior or model.opinions else set()
    with_opinion = {each.node for each in model.opinions if not coupled.isdisjoint(model.designs_below(each.node))}
    return [name for name in model.nodes if name in with_opinion or (name in with_prior and name in coupled)]


def _on_default_priors(model: Model) -> Model:
    """Return the model without its stated priors, its distributions and its opinions."""
    designs = {
        name: _with_uniform_cause(design)._replace(
            prior=None,
            distribution=None,
            life=_without_distributions(design.life),
            running=_without_distributions(design.running),
        )
        for name, design in model.designs.items()
    }
    return replace(model, designs=designs, opinions=(), lets={})


def _with_uniform_cause(design: Design) -> Design:
    """Return a design in which a common cause that has a distribution is uniform from 0 to 1 instead."""
    if design.uncertain_cause is None:
        return design
    uniform = Uncertain(design.share_name, TruncatedDistribution(Uniform(0.0, 1.0), 0.0, 1.0), "uniform(0, 1)", 0)
    return with_uncertain_cause(design, uniform, design.uncertain_cause.span)


def _without_distributions(life: Life | None) -> Life | None:
    return life and life._replace(life_model=life.life_model.without_distributions())


def _has_uncounted_drifts(model: Model, requirement: Requirement) -> bool:
    node = _deciding_node(model, requirement)
    analysis = model.analyses.get(requirement.target)
    age = (analysis.as_required(requirement) if analysis else requirement).age
    return node is not None and bool(age) and bool(uncounted_drifts(model, node))


DRIFTS_COUNTED = Variation(_has_uncounted_drifts, with_drifts_counted)
FIXES_COUNTED = Variation(_has_fixes, _with_fixes_counted)
DEFAULT_PRIORS_ONLY = Variation(_has_own_priors, _on_default_priors)


def narrowed_to(model: Model, requirements: Sequence[Requirement]) -> Model:
    """Return the model with only these requirements, and only the analyses on which they can depend."""
    named = {requirement.target for requirement in requirements}
    analyses = {name: each for name, each in model.analyses.items() if name in named or isinstance(each, DataSpec)}
    return replace(model, requirements=tuple(requirements), analyses=analyses)


def causes_as_only_priors(model: Model, node: str) -> list[str]:
    """Return the designs in a node that have an uncertain common cause, and no other prior or distribution."""
    with_other_priors = {name for name, design in model.designs.items() if design.prior or design.distribution}
    for name, design in model.designs.items():
        if any(life and life.life_model.uncertain_values for life in (design.life, design.running)):
            with_other_priors.add(name)
    return [name for name in uncertain_causes_in(model, node) if name not in with_other_priors]
