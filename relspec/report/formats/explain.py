"""Describes a plan in words, for the `explain` command.

The output is a numbered list of the steps of the computation. Each step says what its inputs are, whether its result
is exact or sampled, and why. A *link* attaches a life model or a distribution to designs. A *cluster* is a group of
designs and links that must be sampled together. Those that belong to no cluster have the cluster label −1.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relspec.diagnostics import listing, printable
from relspec.model.describe import opinion_text, outcome_text, requirement_text, set_values_text, time_text, units_text
from relspec.model.evidence.records import Outcome
from relspec.model.model import Model
from relspec.plan.joint import Link, Observation
from relspec.plan.plan import Plan
from relspec.plan.posterior import ByAge, LifeCounts, Posterior
from relspec.plan.questions import Scenario
from relspec.plan.sampling_methods import SamplingMethod
from relspec.plan.steps import RequirementStep
from relspec.quantities import digits
from relspec.quantities.temperatures import temperature_suffix
from relspec.report.analyses import description_of
from relspec.report.analyses.interface import Description, PlanPreview
from relspec.report.content.code_spans import CodeSpans
from relspec.report.content.evidence_tables import account_table
from relspec.report.formats.terminal import table_lines, wrapped
from relspec.report.presentation import Table

_MOST_ROWS = 60
# The members of a larger cluster are not listed by name.
_MOST_NAMED_MEMBERS = 4
_WIDTH = 100
_OPENING = (
    "This is how each figure will be calculated. An exact figure comes from a formula. A sampled "
    "figure comes from random draws, and is shown with only the digits that the sampling error "
    "does not affect."
)


class _Step(NamedTuple):
    """One numbered item of the explanation."""

    title: str
    description: Description
    # Formatted lines that follow the description, such as those of a table.
    details: Sequence[str] = ()


def render(plan: Plan, model: Model, methods: Sequence[SamplingMethod]) -> str:
    """Return the explanation of a plan, which starts with an account of how each data file was read."""
    lines = [*wrapped(_OPENING, _WIDTH, 0), ""]
    if model.set_values:
        lines += [printable(f"Set for this run: {set_values_text(model.set_values)}"), ""]
    code_spans = CodeSpans(model)
    for account in model.tables:
        table = account_table(account, account.path, code_spans)
        _headings, *rows = table_lines(table, len(table.rows))
        lines += [printable(table.caption), *rows, ""]
    for system in filter(model.parts, model.systems[:_MOST_ROWS]):
        lines += [*wrapped(units_text(model, system, quote=""), _WIDTH, 0), ""]
    for number, (title, description, details) in enumerate(_steps(plan, methods), 1):
        heading = title if title.endswith("?") else f"{title}:"
        lines.append(printable(f"{number}. {heading} {_exact_or_sampled(description.exact)}"))
        for label, text in (("from:", description.inputs), ("why: ", description.reason)):
            first, *rest = wrapped(text, _WIDTH, 9)
            lines += [f"   {label} {first.lstrip()}", *rest]
        lines += [*(f" {line}" for line in details), ""]
    return "\n".join(lines)


def _exact_or_sampled(is_exact: bool | None) -> str:
    if is_exact is None:
        return "not determined"
    return "exact" if is_exact else "sampled"


def _steps(plan: Plan, methods: Sequence[SamplingMethod]) -> Iterator[_Step]:
    """Yield the steps: the structure, the evidence, the posterior, the results, and the checks on the evidence."""
    joint, time_unit, preview = plan.joint, plan.settings.time_unit, PlanPreview(plan)
    posterior = preview.posterior
    is_in_cluster = posterior.clusters.of_links >= 0
    yield _structure_step(plan)
    if joint.observations:
        yield _observations_step(plan)
    for opinion in plan.priors.opinions:
        reason = (
            "the opinion has the weight of those trials, but it is not test evidence, so methods that "
            "count trials exclude it"
        )
        yield _Step(f"The opinion of {opinion.node}", Description(opinion_text(opinion), True, reason))
    for number, link in enumerate(joint.links):
        if link.life_model.fitted or number in plan.likelihood.life_counts or is_in_cluster[number]:
            names = listing((joint.circuit.inputs[design] for design in link.designs), quote="")
            design = joint.circuit.inputs[link.designs[0]]
            why = plan.nodes.undetermined_lives.get(design) if link.life_model.ages else None
            if link.measurements and (missing := plan.nodes.undetermined.get(design)):
                why = missing if any(cause.analysis for cause in missing.causes) else None
            description = Description.of_undetermined(why) if why else _link_description(posterior, number, time_unit)
            yield _Step(f"The {_link_noun(link)} of {names}", description)
    if joint.unknown.any() or is_in_cluster.any():
        yield _posterior_step(posterior)
    if methods:
        yield _methods_step(posterior, methods)
    yield _nodes_step(plan, preview)
    for analysis in plan.analyses.values():
        spec = analysis.spec
        yield _Step(f"{spec.kind} {spec.name} for {spec.target}", description_of(analysis, preview))
    for step in plan.requirements:
        title = f"The requirement that {requirement_text(step.requirement, time_unit)}"
        yield _Step(title, _requirement_description(step, preview))
    yield from _evidence_check_steps(plan)


def _structure_step(plan: Plan) -> _Step:
    nodes = digits.counted(len(plan.joint.references), "node")
    designs = digits.counted(len(plan.joint.known) - len(plan.joint.shares), "design")
    reason = "the reliability of each assembly is calculated exactly from its parts, including any shared units"
    return _Step("The structure", Description(f"{nodes}, with parts of {designs}", True, reason))


def _observations_step(plan: Plan) -> _Step:
    """Describe the test results, with a table of the weighted number of trials that had each outcome."""
    by_outcome: dict[Outcome, list[Observation]] = {}
    for observation in plan.joint.observations:
        by_outcome.setdefault(observation.outcome, []).append(observation)
    rows = []
    for outcome, observations in by_outcome.items():
        counts = ByAge.pooled((each.condition.age for each in observations), (each.count for each in observations))
        ages = _ages_text(counts.ages.tolist(), plan.settings.time_unit)
        rows.append((outcome.node, outcome_text(outcome), ages, f"{counts.total:,.10g}"))
    inputs = f"{digits.counted(len(rows), 'kind')} of outcome"
    reason = (
        "each trial contributes the probability of its outcome and of any observed part states, at the age of its units"
    )
    table = Table("", ("Node", "Outcome", "Age", "Weighted trials"), rows, labels=3)
    return _Step("What the tests showed", Description(inputs, True, reason), table_lines(table, _MOST_ROWS))


def _ages_text(ages: list[float], time_unit: str) -> str:
    """Describe ages in ascending order, by their number and their range if there are several."""
    if len(ages) == 1:
        return digits.duration(ages[0], time_unit) if ages[0] else "new"
    return f"{len(ages):,} ages from {digits.number(ages[0])} to {digits.duration(ages[-1], time_unit)}"


def _link_noun(link: Link) -> str:
    """Return what the explanation calls a link, such as "weibull life" or "distribution"."""
    life_model = link.life_model
    if not life_model.is_a_life:
        return "within-limits probability" if link.measurements else "distribution"
    return f"{life_model.name} life" if life_model.ages else f"{life_model.name} running distribution"


def _link_description(posterior: Posterior, number: int, time_unit: str) -> Description:
    """Describe how the life model or the distribution of the link with this number is estimated."""
    life_model = posterior.joint.links[number].life_model
    inputs = "; ".join(_link_inputs(posterior, number, time_unit))
    if posterior.margin_trials(number) or posterior.has_own_value(number):
        return Description(inputs, True, "no result is shared with another part, so it is estimated separately")
    working, failed = posterior.likelihood.life_counts.get(number, LifeCounts())
    if posterior.clusters.of_links[number] >= 0:
        reason = "it is estimated together with the other parts that could have caused the same results"
    elif life_model.sole_value:
        reason = f"`{life_model.sole_value}` is drawn once for all the parts that use it"
    elif working.plus(failed).ages.size or posterior.likelihood.intervals.get(number):
        reason = "it is fitted to these records alone"
    else:
        reason = "it has no records of its own, so its prior is unchanged"
    return Description(inputs or "its prior alone", False, reason)


def _link_inputs(posterior: Posterior, number: int, time_unit: str) -> Iterator[str]:
    """Yield a phrase for each kind of evidence and each prior on which the link with this number depends."""
    link, likelihood = posterior.joint.links[number], posterior.likelihood
    life_model = link.life_model
    working, failed = likelihood.life_counts.get(number, LifeCounts())
    if link.measurements:
        failures = digits.counted(failed.total, "failure")
        yield f"{listing(link.measurements)}, {working.total:,.10g} passes and {failures}"
    elif ages := working.plus(failed).ages.tolist():
        units = f"{working.total:,.10g} working and {digits.counted(failed.total, 'failed unit')}"
        if life_model.ages:
            units += f", at {_ages_text(ages, time_unit)}, including those in assemblies that passed"
        elif life_model.duration:
            units += f", run for up to {time_text(ages[-1], time_unit)}"
        yield units
    for key, use in life_model.uncertain_values.items():
        written_key = life_model.written_key(key) if key in life_model.varied else key
        if posterior.joint.is_share[link.designs[0]]:
            written_key = "common_cause"
        yield f"the prior {written_key} = {use}"
    if intervals := likelihood.intervals.get(number):
        count = sum(not each.is_entry for each in intervals)
        yield f"{digits.counted(count, 'group')} of units from lifetimes, exposures or other temperatures"
    if any(factor.counts.total for factor in likelihood.factors if number in factor.links):
        trials = "aged trials" if life_model.ages else "trials"
        yield f"{trials} whose outcome may also have other causes"
    if link.has_only_exposures:
        yield "a flat prior on its rate"
    elif life_model.needs_anchor and life_model.duration:
        yield (
            "a prior that is uniform in the probability of surviving one use of "
            f"{time_text(life_model.duration, time_unit)}"
        )
    elif life_model.needs_anchor:
        anchor = digits.duration(life_model.anchor, time_unit) + temperature_suffix(life_model.anchored_at)
        source = (
            "a unit that survived"
            if link.is_anchored_by_survivor
            else "a failed unit, because none is known to have survived"
        )
        yield f"a prior with its reference age (anchor) at {anchor}, set by {source}"


def _posterior_step(posterior: Posterior) -> _Step:
    """Describe the posterior, with a table of each unknown design's own density and of what it is sampled with.

    The own density is the design's prior, updated by the results that concern that design alone.
    """
    joint, members = posterior.joint, _cluster_members(posterior)
    rows = []
    for design in np.flatnonzero(joint.unknown).tolist():
        name, cluster = joint.circuit.inputs[design], posterior.clusters.of_designs[design]
        a, b, c = posterior.shapes[design]
        density = f"Beta({a:.10g}, {b:.10g})"
        if c != 1:
            density += f" × (−ln p)^{c - 1:.4g}"
        rows.append((name, density, "exact" if cluster < 0 else _sampled_with(name, members[cluster])))
    details = []
    if rows:
        table = Table("", ("Part", "From its own results", "Method"), rows, labels=3)
        legend = (
            "Beta(a, b) is the prior updated with the results that belong to this part alone. The "
            "parameter a acts like a number of passes, and b like a number of failures."
        )
        details = [*table_lines(table, _MOST_ROWS), *wrapped(legend, _WIDTH, 2)]
    if members:
        reason = (
            "some results cannot be attributed to one part, such as a failure without `blame` or a pass "
            "of redundant units, so the parts that could have caused them are estimated together"
        )
    else:
        reason = "every result can be attributed to a single part, so each part is estimated separately"
    inputs = f"the test results, and the `{posterior.prior}` prior for each part that has none of its own"
    return _Step("The estimate of each part", Description(inputs, not members, reason), details)


def _methods_step(posterior: Posterior, methods: Sequence[SamplingMethod]) -> _Step:
    """Say how each cluster is sampled under each default prior."""
    members, rows = _cluster_members(posterior), []
    for prior, label, stages, proposals in methods:
        method = "Markov chains"
        if stages:
            method = f"weighted draws, {proposals:.1f} for each one kept"
        if stages > 1:
            method += f", in {stages} stages"
        rows.append((listing(members.get(label, ()), most=2, quote=""), prior, method))
    reason = (
        "Independent draws are weighted by the likelihood of the results that the parts share. If a "
        "pilot sample shows that those weights are too uneven, Markov chains are used instead. They "
        "are slower, but equally accurate."
    )
    table = Table("", ("Sampled together", "Prior", "Method"), rows, labels=3)
    description = Description("a pilot sample of each posterior, with the model's seed", False, reason)
    return _Step("The sampling method", description, table_lines(table, _MOST_ROWS))


def _cluster_members(posterior: Posterior) -> dict[int, list[str]]:
    """Return the names of the designs and the links in each cluster, by the label of the cluster."""
    joint, clusters = posterior.joint, posterior.clusters
    members: dict[int, list[str]] = {}
    for name, cluster in zip(joint.circuit.inputs, clusters.of_designs.tolist(), strict=True):
        members.setdefault(cluster, []).append(name)
    for link, cluster in zip(joint.links, clusters.of_links.tolist(), strict=True):
        noun = "measurements" if link.measurements else _link_noun(link)
        members.setdefault(cluster, []).append(f"the {noun} of {joint.circuit.inputs[link.designs[0]]}")
    members.pop(-1, None)
    return members


def _sampled_with(name: str, members: Sequence[str]) -> str:
    """Say with which other members of its cluster a design is sampled."""
    if len(members) > _MOST_NAMED_MEMBERS:
        return "sampled with the others"
    others = listing((member for member in members if member != name), quote="")
    return f"sampled with {others}" if others else "sampled"


def _nodes_step(plan: Plan, preview: PlanPreview) -> _Step:
    """Describe how the figures of the nodes are computed. Nodes with the same method are listed together."""
    scenario, settings = plan.nodes.scenario, plan.settings
    names_by_method: dict[tuple[bool | None, str], list[str]] = {}
    for name, bound in plan.nodes.bounds.items():
        names_by_method.setdefault(preview.how(scenario, bound.reference), []).append(name)
    for name, missing in plan.nodes.undetermined.items():
        names_by_method.setdefault((None, missing.reason), []).append(name)
    details = []
    for (is_exact, why), names in names_by_method.items():
        text = f"{listing(names, most=_MOST_ROWS, quote='')}: {_exact_or_sampled(is_exact)}; {why}"
        details += wrapped(text, _WIDTH, 2)
    all_exact = all(is_exact is not False for is_exact, _ in names_by_method)
    if all_exact:
        reason = "a formula gives each figure"
    else:
        reason = (
            f"any figure that no formula gives comes from the equivalent of {settings.draws:,} independent random draws"
        )
    inputs = f"all the evidence, {_condition_text(scenario, settings.time_unit)}"
    return _Step("The figures of each node", Description(inputs, all_exact, reason), details)


def _condition_text(scenario: Scenario, time_unit: str) -> str:
    condition = scenario.condition
    if not condition.age:
        return "for new units"
    return f"for units {digits.duration(condition.age, time_unit)} old{temperature_suffix(condition.stored_at)}"


def _requirement_description(step: RequirementStep, preview: PlanPreview) -> Description:
    """Describe how a requirement is decided: by a prior-free bound, by an analysis, or by the posterior."""
    if step.undetermined:
        return Description.of_undetermined(step.undetermined)
    if step.requirement.basis == "prior_free":
        reason = "the counts are converted to equivalent trials of the whole node"
        return Description(f"the counts of `{step.node}` and its parts", True, reason)
    if step.claim is None or step.scenario is None:
        analysis = preview.plan.analyses[step.requirement.target]
        is_exact = description_of(analysis, preview).exact
        return Description(
            f"the result of `{step.requirement.target}`", is_exact, "the result is compared with the requirement"
        )
    inputs = f"all the evidence on `{step.node}`"
    if len(set(step.by_prior.values())) > 1:
        inputs += " under each of the three priors"
    return Description(inputs, *preview.how(step.scenario, step.claim.reference))


def _evidence_check_steps(plan: Plan) -> Iterator[_Step]:
    """Yield the checks for failures that conflict with other evidence, and for groups of records that differ."""
    for conflict in plan.conflicts:
        records = conflict.records
        nodes = listing(dict.fromkeys(record.node for record in records), quote="")
        inputs = "all the evidence" if conflict.likelihood is None else "the other evidence on its parts"
        reason = "there is a warning if that evidence makes so many failures very unlikely"
        yield _Step(
            f"Are the failures of {nodes} consistent with the other evidence?", Description(inputs, False, reason)
        )
    if plan.comparisons:
        nodes = listing(dict.fromkeys(comparison.node for comparison in plan.comparisons), quote="")
        is_exact = not any(comparison.ages for comparison in plan.comparisons)
        reason = "there is a warning if one group fails more or less often than random variation and ageing explain"
        description = Description("records, lots, kinds, ages and order", is_exact, reason)
        yield _Step(f"Are the records of {nodes} consistent with each other?", description)
