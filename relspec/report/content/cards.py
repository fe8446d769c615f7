"""Puts the verdict on each requirement into words, and writes the headline that summarises all the verdicts.

A *card* contains all the text about one requirement. The terminal, JUnit and the reports each show a selection of it.
A rejected lot gets a card even if no requirement refers to it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from relspec.assessment.display_form import form_of_requirement
from relspec.assessment.phrases import long_tail, prior_free_basis
from relspec.assessment.result import SHOWN_TO_FALL_SHORT, AssessedRequirement, Assessment, Caveats
from relspec.assessment.verdicts import Verdict
from relspec.catalogue import SERIOUS_CODES
from relspec.diagnostics import listing
from relspec.model.describe import requirement_text
from relspec.plan.prior_free import NoPriorFreeBound
from relspec.quantities import Probability, digits
from relspec.quantities.figures import MET, NOT_MET, UNDECIDED, Figures, Judgement, LotRisk
from relspec.quantities.temperatures import celsius, temperature_suffix
from relspec.report.charts.scales import Scale
from relspec.report.content.achieved import achievement_of, lot_achievement
from relspec.report.content.fragile import fragile_sentences

_REJECTED_LABEL = "lot rejected"
_LABELS_WORST_FIRST = (NOT_MET, UNDECIDED, "met, with caveats", "met, with waivers", MET)
_MOST_CAVEATS_ON_FIRST_PAGE = 3


class CardCaveat(NamedTuple):
    """One caveat on a verdict, as a card shows it. Templates read these fields."""

    code: str
    # The explanation, which names the parts concerned and their share of the risk.
    words: str
    is_waived: bool
    # Whether it concerns only a small share of the risk.
    is_minor: bool = False


class Card(NamedTuple):
    """The text about one requirement or one rejected lot.

    Users' templates read these fields and properties, so their names must not change. A text that does not apply is an
    empty string.
    """

    # `MET`, `NOT_MET` or `UNDECIDED`.
    verdict: str
    # The verdict, and whether it comes with caveats or waivers.
    label: str
    title: str
    # The node or analysis that the requirement is on.
    target: str
    # The title of the target, or else its name.
    target_title: str
    # The requirement in the model's own terms. This text does not depend on the results, so it can identify the card.
    demand: str
    # The requirement as a sentence, without the full stop.
    claim: str
    # A sentence that counts the evidence.
    evidence: str
    # What to do next.
    action: str
    # These five fields are those of an `Achievement`.
    measure: str
    achieved: str
    margin: str
    scale: Scale
    axis_title: str
    is_rejected_lot: bool
    needs_action: bool = True
    # The posterior probability that the requirement is satisfied, as a percentage.
    probability: str = ""
    # If the verdict is that of the posterior: a sentence on whether it depends on the default prior.
    prior: str = ""
    prior_sensitive: bool = False
    # If the verdict depends on the prior: the probability under the prior that disagrees most with the one in force.
    other_prior: str = ""
    # A sentence that gives the prior-free bound, or says why there is none.
    prior_free: str = ""
    # The open caveats and then the waived ones. In each group, those that concern most of the risk come first.
    doubts: tuple[CardCaveat, ...] = ()
    # Sentences on the limits of the verdict that are not caveats.
    note: str = ""
    # For a requirement that is not met: "not demonstrated" or "shown to fall short".
    finding: str = ""
    refuted: bool = False
    # Sentences on what the node's own tests show by themselves, and whether the verdict needs more than those.
    own_tests: str = ""
    needs_more_than_own_tests: bool = False
    # If the mean is worse than its own bound: sentences that say why.
    long_tail: str = ""
    # The answer to "Why is there no prior-free bound?", if there is none.
    why_no_prior_free: str = ""
    # A sentence for each stated constant that would change the verdict if it were slightly different.
    fragile: Sequence[str] = ()

    @property
    def full_label(self) -> str:
        """The label, followed by the kind of "not met" if it is that."""
        return f"{self.label}, {self.finding}" if self.finding else self.label

    @property
    def leading_doubts(self) -> list[CardCaveat]:
        """The first few caveats, for a first page. One that makes the figures unreliable is always among them."""
        serious_first = sorted(self.doubts, key=lambda each: each.is_waived or each.code not in SERIOUS_CODES)
        return [each for each in self.doubts if each in serious_first[:_MOST_CAVEATS_ON_FIRST_PAGE]]

    @property
    def other_doubts(self) -> list[CardCaveat]:
        """The caveats that a first page leaves out."""
        return [each for each in self.doubts if each not in self.leading_doubts]

    @property
    def caveats(self) -> str:
        """All the caveats as one paragraph."""
        return " ".join(self.each_caveat)

    @property
    def each_caveat(self) -> list[str]:
        """The text of each caveat, introduced by its code."""
        sentences = []
        for caveat in self.doubts:
            status = "Waived" if caveat.is_waived else "Caveat"
            sentences.append(f"{status} `{caveat.code}`: {caveat.words[0].lower()}{caveat.words[1:]}")
        return sentences

    @property
    def detail(self) -> str:
        """The achieved value as one phrase, with its margin and the posterior probability if there are any."""
        text = f"{self.measure} {self.achieved}"
        if self.margin:
            text += f" (margin {self.margin})"
        if self.probability:
            text += f"; the probability that the requirement is satisfied is {self.probability}"
        return text

    @property
    def prior_remarks(self) -> str:
        """The sentences on the default prior and on the prior-free bound, as one paragraph."""
        return f"{self.prior} {self.prior_free}".strip()

    @property
    def remarks(self) -> list[str]:
        """The caveats and all the other sentences on the verdict, without those that are empty."""
        texts = (self.caveats, self.note, *self.fragile, self.own_tests, self.long_tail, self.prior, self.prior_free)
        return [text for text in texts if text]


def headline(assessment: Assessment) -> str:
    """Return the headline of a report, which names any rejected lots and then counts the verdicts."""
    return f"{rejected_lots_sentence(assessment)} {verdicts_sentence(assessment)}".lstrip()


def rejected_lots_sentence(assessment: Assessment) -> str:
    """Return a sentence that names the rejected lots, or an empty string if there are none."""
    titles = assessment.model.titles
    lots = [f"the lot “{titles.get(name, name)}”" for name in assessment.rejected_lots]
    if not lots:
        return ""
    subject = listing(lots, quote="")
    return f"{subject[0].upper()}{subject[1:]} must not be accepted."


def replaced_values_sentence(assessment: Assessment) -> str:
    """Return a sentence that gives the values which replace those in the model's file, or an empty string."""
    replaced = [f"{name} = {text}" for name, text in assessment.model.set_values.items()]
    return f"These results use values that replace those in the model: {'; '.join(replaced)}." if replaced else ""


def verdicts_sentence(assessment: Assessment) -> str:
    """Return a sentence that counts the verdicts, followed by one on those that are shown to fall short, if any."""
    counted, refuted = _counted_verdicts(assessment), sum(each.refuted for each in assessment.requirements)
    if not refuted:
        return counted
    if len(assessment.requirements) == 1:
        return f"{counted} It is {SHOWN_TO_FALL_SHORT}."
    return f"{counted} {'One of these is' if refuted == 1 else f'{refuted:,} of these are'} {SHOWN_TO_FALL_SHORT}."


def _counted_verdicts(assessment: Assessment) -> str:
    counts = Counter(assessed.label for assessed in assessment.requirements)
    total = counts.total()
    if not total:
        return "The model states no requirement."
    first_label = assessment.requirements[0].label
    if total == 1:
        return f"The requirement is {first_label}."
    if len(counts) == 1 and assessment.all_met:
        subject = "Both" if total == 2 else f"All {total:,}"
        return f"{subject} requirements are {first_label}."
    if counts[NOT_MET] == total:
        subject = "Neither requirement" if total == 2 else f"None of the {total:,} requirements"
        return f"{subject} is met."
    clauses = []
    for label in _LABELS_WORST_FIRST:
        if count := counts[label]:
            verb = "is" if count == 1 else "are"
            clauses.append(f"{count:,} {verb} {label.replace(',', '')}")
    return f"Of {total:,} requirements, {listing(clauses, quote='')}."


def cards(assessment: Assessment) -> list[Card]:
    """Return a card for each requirement, in the order written."""
    return [_requirement_card(assessment, assessed) for assessed in assessment.requirements]


def worst_first(assessment: Assessment) -> list[Card]:
    """Return all the cards, from the worst verdict to the best.

    Rejected lots come before everything else, whether or not a requirement refers to them.
    """

    def rank(card: Card) -> tuple[bool, int, bool]:
        return not card.is_rejected_lot, _LABELS_WORST_FIRST.index(card.label), not card.refuted

    targets = {requirement.target for requirement in assessment.model.requirements}
    lot_cards = [_lot_card(assessment, name) for name in assessment.rejected_lots if name not in targets]
    return lot_cards + sorted(cards(assessment), key=rank)


def _lot_card(assessment: Assessment, name: str) -> Card:
    """Return the card of a rejected lot on which there is no requirement."""
    analysis = assessment.analyses[name]
    assert isinstance(analysis.achieved, LotRisk)
    return Card(
        verdict=NOT_MET,
        label=_REJECTED_LABEL,
        title=analysis.spec.title,
        target=name,
        target_title=analysis.spec.title or name,
        demand=f"the lot of {name} may be accepted",
        claim=analysis.as_target.claim,
        evidence=analysis.as_target.evidence,
        action=analysis.as_target.remedy,
        **lot_achievement(analysis.achieved)._asdict(),
        is_rejected_lot=True,
    )


def _requirement_card(assessment: Assessment, assessed: AssessedRequirement) -> Card:
    requirement, judgement = assessed.requirement, assessed.judgement
    is_certain = isinstance(assessed.achieved, Figures) and not assessed.achieved.sd
    # The probability of the reliability alone would seem to contradict a drift that refutes the requirement.
    is_refuted_by_drift = assessed.refutation is not None and assessed.refutation.is_by_drift
    if is_refuted_by_drift:
        judgement = None
    own_tests, no_bound = assessed.own_tests, assessed.prior_free
    is_rejected_lot = requirement.target in assessment.rejected_lots
    caveats = tuple(_card_caveats(assessed.caveats))
    if is_rejected_lot:
        # This caveat would only repeat what the card is about.
        caveats = tuple(caveat for caveat in caveats if caveat.code != "lot-rejected")
    return Card(
        verdict=assessed.verdict,
        label=assessed.label,
        title=requirement.title,
        target=requirement.target,
        target_title=assessment.model.titles.get(requirement.target, requirement.target),
        demand=requirement_text(requirement, assessment.model.settings.time_unit, echo=False),
        claim=_claim(assessment, assessed),
        evidence=assessed.evidence,
        action=assessed.next_action,
        **achievement_of(assessment, assessed)._asdict(),
        is_rejected_lot=is_rejected_lot,
        needs_action=assessed.needs_action,
        probability=_probability_text(assessed, judgement) if judgement and not is_certain else "",
        prior="" if is_refuted_by_drift else _prior_sentence(assessed) + _priors_not_varied(assessment, assessed),
        prior_sensitive=assessed.prior_sensitive,
        other_prior=_most_different_prior(assessed),
        prior_free=_prior_free_sentence(assessment, assessed),
        doubts=caveats,
        note=" ".join(assessed.notes),
        finding=assessed.finding,
        refuted=assessed.refuted,
        fragile=fragile_sentences(assessment, assessed),
        own_tests=own_tests.statement if own_tests else "",
        needs_more_than_own_tests=bool(own_tests and own_tests.other_sources),
        long_tail=long_tail(assessed.achieved, requirement.confidence)
        if isinstance(assessed.achieved, Figures)
        else "",
        why_no_prior_free=_prior_free_sentence(assessment, assessed) if isinstance(no_bound, NoPriorFreeBound) else "",
    )


def _claim(assessment: Assessment, verdict: Verdict) -> str:
    """Return a requirement as a sentence without the full stop. An analysis may supply its own wording."""
    requirement, node = verdict.requirement, verdict.node
    analysis = assessment.analyses.get(requirement.target)
    if analysis and analysis.as_target.claim:
        return analysis.as_target.claim
    value, unit = requirement.value, assessment.model.settings.time_unit
    judged_by = f", according to `{requirement.target}`" if analysis else ""
    if not isinstance(value, Probability):
        temperature = f" at {celsius(requirement.stored_at)}" if requirement.stored_at else ""
        return (
            f"`{node}` must have a shelf life of at least "
            f"{digits.stated_time(requirement.age, unit)}{temperature}{judged_by}"
        )
    form = form_of_requirement(assessment.form, verdict.step)
    confidence = f"with {digits.stated_percent(requirement.confidence)} confidence"
    basis = {"mean": "as a mean", "prior_free": f"{confidence}, without a prior"}.get(requirement.basis, confidence)
    condition = digits.at_age(requirement.at, unit)
    if requirement.at:
        condition += temperature_suffix(requirement.stored_at)
    return f"`{node}` must have a {form.noun} of {form.at_worst} {form.stated(value)}{condition}, {basis}{judged_by}"


def _card_caveats(caveats: Caveats) -> Iterator[CardCaveat]:
    for concern in caveats.by_risk:
        yield CardCaveat(concern.code, concern.explanation, concern.code in caveats.waived, concern.is_minor)


def _probability_text(verdict: Verdict, judgement: Judgement) -> str:
    """Format a posterior probability, with enough digits to compare it with the required confidence."""
    claim = verdict.step.claim
    thresholds = [claim.confidence.value] if claim and not claim.by_mean else []
    return digits.percent(judgement.probability, judgement.probability_error, thresholds)


def _prior_sentence(verdict: Verdict) -> str:
    """Return a sentence on how the default prior affects the verdict, if the verdict is that of the posterior."""
    if not verdict.uses_a_prior:
        return ""
    if len(set(verdict.step.by_prior.values())) == 1:
        return "" if verdict.step.unfitted else "The default prior does not affect this verdict."
    by_prior = verdict.by_prior.items()
    if not verdict.prior_sensitive:
        probabilities = (f"{_probability_text(verdict, judgement)} under {prior}" for prior, judgement in by_prior)
        return (
            "The verdict is the same under all three default priors. The probability that the requirement is "
            f"satisfied is {listing(probabilities, quote='')}."
        )
    verdicts = (
        f"{judgement.verdict} under {prior} ({_probability_text(verdict, judgement)})" for prior, judgement in by_prior
    )
    return (
        f"The verdict under each prior, with the probability that the requirement is satisfied: {', '.join(verdicts)}."
    )


def _priors_not_varied(assessment: Assessment, verdict: Verdict) -> str:
    """Return a sentence, with a leading space, that names the parts to which the default priors do not apply."""
    model = assessment.model
    stated = [name for name in model.designs_below(verdict.node) if model.designs[name].prior]
    if not stated or not _prior_sentence(verdict):
        return ""
    return f" The `prior` that the model states for {listing(stated, most=4)} was not varied."


def _most_different_prior(verdict: Verdict) -> str:
    """Of the priors that give another verdict, describe the one whose probability differs most."""
    in_force = verdict.judgement
    if not verdict.prior_sensitive or not in_force:
        return ""
    others = {prior: other for prior, other in verdict.by_prior.items() if other.verdict != in_force.verdict}
    farthest = max(others, key=lambda prior: abs(others[prior].probability - in_force.probability))
    return f"{_probability_text(verdict, others[farthest])} under the {farthest} prior"


def _prior_free_sentence(assessment: Assessment, verdict: Verdict) -> str:
    """Return a sentence that gives the prior-free bound and its basis, or the reason why there is no such bound."""
    bound, requirement = verdict.prior_free, verdict.requirement
    if bound is None:
        return ""
    if isinstance(bound, NoPriorFreeBound):
        return f"There is no prior-free bound: {bound.reason}."
    assert isinstance(requirement.value, Probability)
    is_already_shown = isinstance(verdict.achieved, Figures) and bound.figures.lower == verdict.achieved.lower
    if is_already_shown:
        has_trials = bound.counts and bound.counts.trials
        return f"This bound needs no prior. It is {prior_free_basis(bound)}." if has_trials else ""
    shown = form_of_requirement(assessment.form, verdict.step).bound(bound.figures, [requirement.value])
    return f"The prior-free bound is {shown}, {prior_free_basis(bound)}."
