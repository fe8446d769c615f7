"""Lists the assumptions of a model as sentences, so that a reviewer can check them one by one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from relspec.assessment.context import Context
from relspec.assessment.phrases import widened_prior
from relspec.assessment.result import AssessedRequirement
from relspec.diagnostics import listing
from relspec.life_models.life_model import LEVEL
from relspec.model.describe import note_subject_text, opinion_text, requirement_text
from relspec.model.evidence.records import NOTHING_SEEN
from relspec.model.model import Model
from relspec.model.undetermined import undetermined_nodes
from relspec.quantities import digits
from relspec.quantities.conditions import NEW
from relspec.quantities.temperatures import ACTIVATION_ENERGY, celsius

_PRIOR_MEANINGS = {
    "uniform": "every reliability from 0 to 1 is equally likely for each part",
    "jeffreys": "Beta(½, ½) for each part",
    "balanced": "the reliability of each system is uniform, and its parts share that prior",
}
# A sentence lists at most this many names.
_MOST_NAMES = 40


def assumptions(context: Context, requirements: Sequence[AssessedRequirement]) -> Iterator[str]:
    """Yield each assumption of the model and of its analyses, each waiver and each of the author's notes."""
    yield from _of_designs(context.model)
    yield from _of_shared_values_and_opinions(context.model)
    yield from _of_default_life_priors(context)
    yield from _of_widened_priors(context)
    yield from _of_undetermined_parts(context.model)
    yield from _of_tests(context.model)
    for analysis in context.analyses.values():
        yield from analysis.assumptions
    for assessed in requirements:
        yield from _waivers(assessed, context.time_unit)
    yield from _notes(context.model)


def _notes(model: Model) -> Iterator[str]:
    """Yield a sentence for each distinct note, which names all the statements that have it."""
    subjects_by_text: dict[str, dict[str, None]] = {}
    for note in model.notes:
        subjects_by_text.setdefault(note.text, {})[note_subject_text(note, quote="`")] = None
    for text, subjects in subjects_by_text.items():
        yield f"The author's note on {listing(subjects, most=_MOST_NAMES, quote='')}: “{text}”"


def _waivers(assessed: AssessedRequirement, time_unit: str) -> Iterator[str]:
    """Yield a sentence for each caveat that a requirement's `allow` waives, even if it does not arise."""
    for code in assessed.requirement.allow:
        unused = "" if code in assessed.caveats.codes else ", although it does not occur there"
        yield f"The caveat `{code}` is waived for {requirement_text(assessed.requirement, time_unit)}{unused}."


def _of_designs(model: Model) -> Iterator[str]:
    """Yield the general assumption of independence, and then each assumption that applies to some designs."""
    yield (
        "Units fail independently, except where they share a part or have a stated common cause. The "
        "structure includes every failure mode."
    )
    with_common_cause = [design.name for design in model.designs.values() if design.common_cause]
    names_by_sentence = {
        **_reliability_assumptions(model),
        **_ageing_assumptions(model),
        (
            "The units of {} that came under observation late are like all other units that had "
            "survived to that age. Units that had already failed by then are not recorded."
        ): list(dict.fromkeys(model.pool(each.node) for each in model.lifetimes if each.entered)),
        "The stated share of common-cause failures is exact for {}.": with_common_cause,
        (
            "The share of common-cause failures of {} is the same at every age. Its distribution is a prior, which "
            "only "
            "records of several units together can update."
        ): list(model.uncertain_causes),
    }
    for sentence, names in names_by_sentence.items():
        if names:
            yield sentence.format(listing(names, most=_MOST_NAMES))


def _reliability_assumptions(model: Model) -> dict[str, list[str]]:
    """Return the designs to which each assumption about priors, new units or running applies, by its sentence."""
    designs, prior = model.designs.values(), model.settings.prior
    running_models = {design.name: design.running.life_model for design in designs if design.running}
    with_running_level = [(name, running) for name, running in running_models.items() if LEVEL in running.unknowns]
    return {
        f"The `{prior}` prior ({_PRIOR_MEANINGS[prior]}) is used for {{}}.": [
            design.name for design in designs if design.on_default_prior
        ],
        "A prior that is stated in the model is used for {}.": [
            design.name for design in designs if design.prior or design.distribution
        ],
        "The distributions given for the life parameters of {} are priors, not evidence.": [
            design.name
            for design in designs
            if any(each and each.life_model.uncertain_values for each in (design.life, design.running))
        ],
        "The reliability of {} is assumed to be known exactly, so tests do not change it.": [
            design.name for design in designs if design.known is not None and not design.assumed_perfect
        ],
        (
            "New units of {} can fail only as their life distribution describes, because no other "
            "failure probability is stated."
        ): [
            design.name
            for design in designs
            if design.assumed_perfect and not design.measurements and not design.running
        ],
        (
            "Units of {} always start. They can fail only while running, or through any ageing or "
            "measured value in the model."
        ): [design.name for design in designs if design.assumed_perfect and design.running],
        "The distribution of the time to failure while running is assumed to be known exactly for {}.": [
            design.name for design in designs if design.running and not design.running.life_model.unknowns
        ],
        "The form of the distribution of the time to failure while running is valid for runs of any length of {}.": [
            design.name for design in designs if design.running and design.running.life_model.unknowns
        ],
        "Before the evidence, every probability of running for a complete use is equally likely for {}.": [
            name for name, running in with_running_level if not running.level_is_of_weak_units
        ],
        "Before the evidence, every probability that a weak unit runs for a complete use is equally likely for {}.": [
            name for name, running in with_running_level if running.level_is_of_weak_units
        ],
        "New units of {} can fail only if a measured value or a threshold is outside its limits.": [
            design.name for design in designs if design.assumed_perfect and design.measurements and not design.running
        ],
        "The measured values and thresholds of {} are independent of each other.": [
            design.name for design in designs if len(design.measurements) > 1
        ],
    }


def _ageing_assumptions(model: Model) -> dict[str, list[str]]:
    """Return the designs to which each assumption about life distributions applies, by its sentence."""
    life_models = {design.name: design.life.life_model for design in model.designs.values() if design.life}
    names_by_sentence = {
        "A higher temperature accelerates the ageing of {}, and has no other effect.": [
            name for name, life_model in life_models.items() if life_model.acceleration
        ],
        "The acceleration of {} is assumed to be known exactly.": [
            name
            for name, life_model in life_models.items()
            if life_model.acceleration and not life_model.fits_acceleration
        ],
        "Before the evidence, every activation energy from 0.1 to 1.5 eV is equally likely for {}.": [
            name for name, life_model in life_models.items() if ACTIVATION_ENERGY in life_model.on_default_prior
        ],
        "The life distribution of {} is assumed to be known exactly.": [
            name for name, life_model in life_models.items() if not life_model.unknowns
        ],
        "The stated parameters of the life distribution of {} are assumed to be known exactly.": [
            name for name, life_model in life_models.items() if life_model.fitted and life_model.given
        ],
        (
            "The form of the life distribution that is fitted for {} is also valid at ages greater "
            "than that of the oldest recorded unit."
        ): [name for name, life_model in life_models.items() if life_model.fitted],
        (
            "The inspections of {} are evidence only about ageing. Any unit that they found defective "
            "from the start counts as an ageing failure too, which is conservative."
        ): [name for name in life_models if model.inspections_of(name) and not model.designs[name].assumed_perfect],
    }
    # Some kinds of life model bring an assumption of their own.
    for design in model.designs.values():
        for sentence in dict.fromkeys(life.life_model.assumption for life in design.life_models):
            if sentence:
                names_by_sentence.setdefault(sentence, []).append(design.name)
    return names_by_sentence


def _of_shared_values_and_opinions(model: Model) -> Iterator[str]:
    """Yield a sentence for each unknown value that several designs share, and for each opinion."""
    for name, value in model.unknown_values.items():
        if len(value.designs) > 1:
            yield (
                f"`{name}` has the same unknown value in {listing(value.designs, most=_MOST_NAMES)}, so an "
                "error in it affects all of them together."
            )
    for opinion in model.opinions:
        yield (
            f"An opinion about `{opinion.node}` is counted like trials, although it is not test evidence: "
            f"{opinion_text(opinion)}."
        )


def _of_default_life_priors(context: Context) -> Iterator[str]:
    """Yield a sentence for each quantity on which fitted life distributions have a uniform default prior."""
    names_by_quantity: dict[str, list[str]] = {}
    for name in context.solution.life_models:
        link = context.engine.joint.link(name)
        life_model = link.life_model
        if link.has_only_exposures:
            quantity = "failure rate"
        elif LEVEL in life_model.unknowns:
            quantity = f"probability of surviving {digits.duration(life_model.anchor, context.time_unit)}"
            if life_model.anchored_at:
                quantity += f" at {celsius(life_model.anchored_at)}"
            quantity += " (the reference age of the prior)"
            if life_model.level_is_of_weak_units:
                quantity += " among the weak units"
        elif life_model.levels_off and any(unknown.is_level for unknown in life_model.unknowns):
            quantity = "weak fraction"
        else:
            continue
        names_by_quantity.setdefault(quantity, []).append(name)
    for quantity, names in names_by_quantity.items():
        yield f"Before the evidence, every {quantity} is equally likely for {listing(names, most=_MOST_NAMES)}."


def _of_widened_priors(context: Context) -> Iterator[str]:
    joint = context.engine.joint
    for link in joint.links:
        if link.life_model.is_widened and link.life_model.prior_range:
            yield widened_prior(joint.circuit.inputs[link.designs[0]], link.life_model.prior_range)


def _of_undetermined_parts(model: Model) -> Iterator[str]:
    """Yield a sentence on the stand-ins through which tests of assemblies inform the other parts, if any do."""
    tested = {test.node for test in model.tests if model.parts(test.node)}
    in_tests = (why for name, why in undetermined_nodes(model, NEW).items() if name in tested)
    if designs := dict.fromkeys(cause.design for why in in_tests for cause in why.causes):
        yield (
            "To divide the results of assembly tests among the parts, every reliability of "
            f"{listing(designs, most=_MOST_NAMES)} is assumed to be equally likely until there are more "
            "data."
        )


def _of_tests(model: Model) -> Iterator[str]:
    """Yield the assumptions about the tested units, and about how their results are counted."""
    if model.tests:
        if any(test.stored_at for test in model.tests):
            likeness = "are representative of"
        elif any(test.age for test in model.tests):
            likeness = "and their storage conditions are representative of"
        else:
            likeness = "are new, and are representative of"
        yield f"The units in pass/fail tests {likeness} those in service. No trial is recorded at more than one level."
    if any(test.seen != NOTHING_SEEN for test in model.tests):
        yield "Whether the state of a part was recorded in a trial did not depend on whether it had failed."
    if with_short_runs := dict.fromkeys(test.node for test in model.tests if model.is_short(test)):
        yield (
            f"The short runs of {listing(with_short_runs, most=_MOST_NAMES)} count for the time that they "
            "ran. Methods that count only complete uses include their failures, but not their passes."
        )
    yield from _of_fixes_and_weights(model)


def _of_fixes_and_weights(model: Model) -> Iterator[str]:
    """Yield a sentence for each node and effectiveness of fixed failures, and for each node and weight of tests."""
    fixed_failures: dict[tuple[str, float], int] = defaultdict(int)
    weighted_trials: dict[tuple[str, float], int] = defaultdict(int)
    for test in model.tests:
        if test.fixed:
            fixed_failures[test.node, test.effectiveness] += test.fixed
        if test.weight != 1:
            weighted_trials[test.node, test.weight] += test.trials
    for (node, effectiveness), count in fixed_failures.items():
        counted = "passed" if effectiveness == 1 else f"{100 * effectiveness:.12g}% passed"
        failures = digits.counted(count, "failure")
        yield f"A design change removed the cause of {failures} of `{node}`, which the analysis counts as {counted}."
    for (node, weight), trials in weighted_trials.items():
        yield f"A weight of {weight:g} is appropriate for {digits.counted(trials, 'trial')} of `{node}`."
