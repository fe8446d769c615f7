"""Counts the evidence behind a verdict, in one sentence. Only the records that its method uses are counted."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from relspec.assessment.context import Context
from relspec.assessment.evidence_basis import ASSUMED, EvidenceBasis, analyses_informing
from relspec.assessment.phrases import as_sentence, failures_in_words
from relspec.assessment.verdicts import Verdict
from relspec.model.analyses.drift import drifts_at_or_below
from relspec.model.analyses.with_data import DataSpec
from relspec.model.analyses.with_limits import MarginSpec
from relspec.model.analysis import Analysis
from relspec.model.describe import time_text
from relspec.model.evidence.common_form import Evidence, Observed
from relspec.model.evidence.life_data import is_about_running
from relspec.model.model import Model
from relspec.quantities import digits

TESTS_OF_PARTS = "tests of its parts"


class _Sources(NamedTuple):
    """What a verdict uses besides the tests of its node."""

    of_parts: Sequence[Evidence] = ()
    # The tests of assemblies that contain the node, and of those that only share some parts with it.
    of_higher_levels: Sequence[Evidence] = ()
    of_other_assemblies: Sequence[Evidence] = ()
    # Inspections and lifetimes in storage, and lifetimes in which the time is a run time.
    stored: Sequence[Evidence] = ()
    run: Sequence[Evidence] = ()
    exposures: Sequence[Evidence] = ()
    # The values that a reliability is estimated from, and those of the drifts that only limit the age.
    values: Sequence[Evidence] = ()
    values_limiting_age: Sequence[Evidence] = ()
    # The designs whose figures come from stated values or priors alone.
    assumed: Sequence[str] = ()
    opinions: int = 0


def evidence_summary(context: Context, verdict: Verdict, basis: Mapping[str, EvidenceBasis]) -> str:
    """Return a sentence that counts the records which the verdict uses, and the parts that are only assumed."""
    model, requirement = context.model, verdict.requirement
    analysis = context.analyses.get(requirement.target)
    if analysis and analysis.as_target.evidence:
        return analysis.as_target.evidence
    own, sources = _tests_among(model.evidence_of(verdict.node)), _sources(model, verdict, basis)
    titles = {test.labels.title for test in own}
    facts = [_passes(own, "", titles.pop() if len(titles) == 1 else ""), *_other_records(model, sources)]
    if requirement.age:
        facts.append(_oldest(model, own, sources))
    facts += _assumptions(model, verdict.node, sources)
    return as_sentence("; ".join(facts))


def sources_besides_own_tests(
    context: Context, verdict: Verdict, basis: Mapping[str, EvidenceBasis], counted_trials: int
) -> list[str]:
    """Return a phrase for each thing that a verdict uses besides the `counted_trials` of its node's own tests."""
    model = context.model
    sources, own = _sources(model, verdict, basis), model.tests_of(verdict.node)
    is_used = {
        TESTS_OF_PARTS: bool(sources.of_parts),
        "tests of other assemblies": bool(sources.of_higher_levels or sources.of_other_assemblies),
        "life data": bool(sources.stored or sources.run or sources.exposures),
        "measured values": any(record.observed is Observed.VALUE for record in sources.values),
        "sensitivity tests": any(record.observed is Observed.RESPONSE for record in sources.values),
        "its other tests": sum(test.trials for test in own) > counted_trials,
        "fixed failures that count as passes": any(test.forgiven for test in own),
        "stated values": bool(sources.assumed),
        "opinions": bool(sources.opinions),
    }
    phrases = [phrase for phrase, used in is_used.items() if used]
    if verdict.requirement.basis == "mean":
        phrases.append("the use of a mean instead of a confidence bound")
    return phrases or ["the prior" if verdict.uses_a_prior else "the method of the estimate"]


def measured_values_summary(model: Model, analysis: Analysis) -> str:
    """Return a sentence that counts the values of an analysis, and of the analyses that support it."""
    sources = [analysis, *(model.analyses[name] for name in analysis.supporting_analyses(model))]
    records = [record for source in sources for record in source.evidence()]
    if not records:
        return (
            "None yet."
            if isinstance(analysis, MarginSpec) and analysis.is_estimated
            else "None: its mean and standard deviation are stated."
        )
    oldest = max(record.condition.age for record in records)
    ages = f", of units up to {digits.duration(oldest, model.settings.time_unit)} old" if oldest else ""
    return f"{'; '.join(_values_and_shots(model, records, ages))}."


def _sources(model: Model, verdict: Verdict, basis: Mapping[str, EvidenceBasis]) -> _Sources:
    """Sort the records that the method of a verdict uses. Only the posterior uses all of them."""
    node, analysis = verdict.node, model.analyses.get(verdict.requirement.target)
    if analysis and analysis.uses_own_tests_only:
        return _Sources()
    designs, pools_inside = model.designs_below(node), set(map(model.pool, model.below(node)))
    records = [record for record in model.evidence if record.units or record.exposure]
    inside = [record for record in records if model.pool(record.node) in pools_inside]
    uses_posterior = analysis.uses_prior if analysis else not verdict.is_prior_free
    informing = analyses_informing(model, designs) if uses_posterior else set()
    limiting_age = set(drifts_at_or_below(model, node) if verdict.requirement.age else ()) - informing
    sources = _Sources(
        of_parts=_tests_among(record for record in inside if model.pool(record.node) != model.pool(node)),
        values=[record for record in records if record.labels.analysis in informing],
        values_limiting_age=[record for record in records if record.labels.analysis in limiting_age],
        assumed=[name for name in designs if basis[name] is ASSUMED],
    )
    if analysis and not uses_posterior and not analysis.is_prior_free:
        return sources if verdict.step.claim else sources._replace(assumed=())
    stored, run = list[Evidence](), list[Evidence]()
    for record in inside:
        if record.is_life_data and record.units:
            is_run = is_about_running(model.designs[model.pool(record.node)], record)
            (run if is_run else stored).append(record)
    if verdict.step.claim and not verdict.requirement.age and not any(test.age for test in model.tests):
        # Life data affect new units only by explaining the failures in aged tests.
        stored = []
    sources = sources._replace(stored=stored, run=run)
    if not uses_posterior:
        return sources
    containing_it = model.above_any(name for name in model.nodes if model.pool(name) == model.pool(node))
    containing_a_part = model.above_any(name for name in model.nodes if model.pool(name) in pools_inside)
    outside = _tests_among(record for record in records if model.pool(record.node) not in pools_inside)
    sharing_parts = containing_a_part - containing_it
    return sources._replace(
        of_higher_levels=[record for record in outside if record.node in containing_it],
        of_other_assemblies=[record for record in outside if record.node in sharing_parts],
        exposures=[record for record in inside if record.exposure],
        opinions=sum(model.pool(each.node) in pools_inside for each in model.opinions),
    )


def _values_and_shots(model: Model, records: Sequence[Evidence], ages: str = "") -> Iterator[str]:
    """Yield a phrase for the measured values among some records, and one for the shots of sensitivity tests."""
    if values := [record for record in records if record.observed is Observed.VALUE]:
        yield f"{digits.counted(_units(values), 'measured value')}{ages}{_beyond(model, values)}"
    if shots := [record for record in records if record.observed is Observed.RESPONSE]:
        responses = digits.counted(sum(record.responses for record in shots), "response")
        failed = f"; {_failures(shots):,} of these units would have failed in service" if _failures(shots) else ""
        yield f"{digits.counted(_units(shots), 'sensitivity shot')} ({responses}{failed})"


def _beyond(model: Model, values: Sequence[Evidence]) -> str:
    """Return a clause that counts the values which are beyond their limits, if there are any."""
    analyses = {record.labels.analysis for record in values}
    beyond = sum(spec.beyond or 0 for spec in model.analyses_of(DataSpec) if spec.name in analyses)
    return f", of which {beyond:,} {'is' if beyond == 1 else 'are'} outside the limits" if beyond else ""


def _late_entries(records: Iterable[Evidence]) -> str:
    """Return a remark on the units that were not watched from new, if there are any."""
    late = _units(record for record in records if record.entered)
    return f" ({late:,} not observed from new)" if late else ""


def _tests_among(records: Iterable[Evidence]) -> list[Evidence]:
    return [record for record in records if record.observed is Observed.FUNCTION]


def _units(records: Iterable[Evidence]) -> int:
    return sum(record.units for record in records)


def _failures(records: Iterable[Evidence]) -> int:
    return sum(record.failures for record in records)


def _unfailed(records: Sequence[Evidence], noun: str) -> str:
    """Return a phrase such as "16 of 18 trials"."""
    return f"{_units(records) - _failures(records):,} of {digits.counted(_units(records), noun)}"


def _passes(tests: Sequence[Evidence], of_what: str, title: str = "") -> str:
    """Return a phrase such as "16 of 18 trials of its parts passed". `of_what` is empty for a node's own tests."""
    if not _units(tests):
        return "no trials of its own"
    notes = [title] if title else []
    if fixed := sum(each.fixed for each in tests):
        notes.append(f"{digits.counted(fixed, 'failure')} corrected by a design change")
    if any(each.weight < 1 for each in tests):
        notes.append("some have a reduced weight")
    passes = f"{_unfailed(tests, 'trial')}{of_what} passed"
    return f"{passes} ({'; '.join(notes)})" if notes else passes


def _other_records(model: Model, sources: _Sources) -> Iterator[str]:
    """Yield a phrase for each kind of record among the sources."""
    for tests, of_what in (
        (sources.of_parts, " of its parts"),
        (sources.of_higher_levels, " of higher-level assemblies"),
        (sources.of_other_assemblies, " of other assemblies with the same parts"),
    ):
        if tests:
            yield _passes(tests, of_what)
    if sources.stored:
        yield f"{_unfailed(sources.stored, 'aged unit')} found working{_late_entries(sources.stored)}"
    if sources.run:
        yield f"{_unfailed(sources.run, 'running unit')} still worked when last seen{_late_entries(sources.run)}"
    if exposures := sources.exposures:
        # A single time remembers the unit in which it was written, and a sum does not.
        time = exposures[0].exposure if len(exposures) == 1 else sum(each.exposure for each in exposures)
        yield f"{failures_in_words(_failures(exposures))} in {time_text(time, model.settings.time_unit)} of exposure"
    yield from _values_and_shots(model, sources.values)
    if values := sources.values_limiting_age:
        yield f"{digits.counted(_units(values), 'measured value')} that only limit the age{_beyond(model, values)}"


def _oldest(model: Model, own: Sequence[Evidence], sources: _Sources) -> str:
    """Return a phrase on the greatest real-time age among the records that the reliability is estimated from."""
    tests = (*own, *sources.of_parts, *sources.of_higher_levels, *sources.of_other_assemblies)
    records = (*tests, *sources.stored, *sources.values)
    oldest = max((each.condition.age for each in records if each.units and not each.condition.stored_at), default=0.0)
    if not oldest:
        return "no unit was tested after real-time storage"
    return f"the oldest recorded unit or part was {digits.duration(oldest, model.settings.time_unit)} old"


def _assumptions(model: Model, node: str, sources: _Sources) -> Iterator[str]:
    """Yield a phrase for the parts of a node that have no evidence, and one for the opinions of them."""
    designs, assumed, opinions = model.designs_below(node), len(sources.assumed), sources.opinions
    if assumed and designs == [model.pool(node)]:
        yield "its reliability is only assumed"
    elif assumed:
        verb = "has" if assumed == 1 else "have"
        yield f"{assumed:,} of {digits.counted(len(designs), 'part')} {verb} only assumed values"
    if opinions:
        yield f"{digits.counted(opinions, 'opinion')}, which {'is' if opinions == 1 else 'are'} not test evidence"
