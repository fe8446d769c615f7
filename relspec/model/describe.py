"""This module describes the parts of a model in words, for reports, editor hovers and `relspec diff`.

Several functions take `unit`, which is the model's unit of time, and `echo`. If `echo` is true, each time is shown in
the unit in which the user wrote it. If it is false, the same meaning always gives the same text, so that two versions
of a model can be compared.

A *power* is the exponent of time in the unit of a quantity: 1 for a time, −1 for a rate and 0 for a pure number.
"""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal

from relspec.diagnostics import listing
from relspec.life_models.life_model import LifeModel
from relspec.model.evidence.common_form import Evidence
from relspec.model.evidence.records import Opinion, Outcome, Seen, Test
from relspec.model.keys.tables import LAYOUTS
from relspec.model.model import Model
from relspec.model.structure.expressions import ENTRY, EXIT, Copies, Gate, Ref, Structure
from relspec.model.structure.units import design_counts
from relspec.model.types import NAMED_PRIORS, Design, Life, Note, Requirement
from relspec.quantities import Probability, convert, digits
from relspec.quantities.temperatures import ACTIVATION_ENERGY, celsius, temperature_suffix
from relspec.quantities.times import TimeWithUnit, in_original_unit, in_readable_unit

_MOST_DESIGNS_COUNTED = 40


def structure_text(structure: Structure) -> str:
    """Return a structure as it could be written in a model, such as `vote(2, 3 * pump)`."""
    if isinstance(structure, Ref):
        return structure.name
    if isinstance(structure, Copies):
        sharing = f"sharing = [{', '.join(ref.name for ref in structure.sharing)}]"
        if structure.like:
            return f"like {structure.like} {{ {sharing} }}" if structure.sharing else f"like {structure.like}"
        if structure.sharing:
            return f"copies({structure.number}, {structure_text(structure.of)}, {sharing})"
        return f"{structure.number} * {structure_text(structure.of)}"
    arguments = list(map(structure_text, structure.inputs))
    if structure.kind == "network":
        arguments = _link_texts(structure, arguments)
    elif structure.kind == "vote":
        arguments.insert(0, str(structure.need))
    return f"{structure.kind}({', '.join(arguments)})"


def _link_texts(network: Gate, input_texts: list[str]) -> list[str]:
    """Return each link of a network as an arrow, with two opposite links merged into one `<->`."""
    names = {ENTRY: "in", EXIT: "out", **dict(enumerate(input_texts))}
    links = set(network.links)
    texts = []
    for start, end in network.links:
        if (end, start) not in links:
            texts.append(f"{names[start]} -> {names[end]}")
        elif start < end:
            texts.append(f"{names[start]} <-> {names[end]}")
    return texts


def _unit_text(power: int, time_unit: str) -> str:
    """Return the unit of a quantity that is a time to the given power, such as `years` or `/ year^2`."""
    if power < 0:
        exponent = f"^{-power}" if power < -1 else ""
        return f"/ {time_unit.removesuffix('s')}{exponent}"
    return time_unit if power else ""


def time_text(time: float, unit: str, echo: bool = True) -> str:
    """Return a running time as text, in the unit in which it was written or else in one that suits its size."""
    amount, shown_unit = in_readable_unit(time if echo else float(time), unit)
    if round(amount, 10) == 1:
        shown_unit = shown_unit.removesuffix("s")
    return f"{amount:.10g} {shown_unit}"


def rate_text(rate: float, unit: str, echo: bool = True) -> str:
    """Return a rate as text, such as `0.004 / year`, in the unit in which it was written or else in the model's."""
    shown_unit, factor = unit_and_factor(rate.unit if echo and isinstance(rate, TimeWithUnit) else unit, -1, unit)
    return f"{rate * factor:.12g} {shown_unit}"


def unit_and_factor(unit: str, power: int, time_unit: str) -> tuple[str, float]:
    """Return the unit text and the conversion factor for showing a time or a rate in another unit of time.

    The quantity is given in the model's `time_unit`, and is to be shown in `unit` after multiplication by the factor.
    """
    return _unit_text(power, f"{unit.removesuffix('s')}s"), convert(Decimal(1), time_unit, power, unit)


def parameter_unit(life_model: LifeModel, name: str, time_unit: str) -> tuple[str, float]:
    """Return the unit text and the conversion factor for showing a parameter of a life model.

    A parameter that is given as a distribution is shown in the unit of that distribution. Otherwise a `running` model
    uses units that suit its duration, because the model's `time_unit` is chosen for storage.
    """
    if name not in life_model.parameters:
        return ("eV" if name == ACTIVATION_ENERGY else ""), 1.0
    power, unit = life_model.parameters[name].power, time_unit
    if life_model.duration:
        if power < 0:
            unit = "hours"
        else:
            _, unit = in_readable_unit(float(life_model.duration), time_unit)
    if name in life_model.varied:
        unit = life_model.varied[name].unit or unit
    return unit_and_factor(unit, power, time_unit)


def _parameter_text(life_model: LifeModel, name: str, unit: str, echo: bool) -> str:
    """Return a stated parameter of a life model as text, such as `scale = 30 years`."""
    value, power = life_model.given[name], life_model.parameters[name].power
    if echo and isinstance(value, TimeWithUnit):
        shown_unit, factor = unit_and_factor(value.unit, power or 0, unit)
    else:
        shown_unit, factor = parameter_unit(life_model, name, unit)
    return f"{name} = {value * factor:.12g} {shown_unit}".rstrip()


def life_text(life: Life, unit: str, echo: bool) -> str:
    """Describe the `life` or the `running` model of a component, with its stated and its fitted parameters."""
    life_model = life.life_model
    kind, duration = "life", ""
    if life_model.duration:
        kind, duration = "running", f" for {time_text(life_model.duration, unit, echo)}"
    if life_model.is_analysis:
        return f"life from the {life_model.name} {life.named[life_model.name].name}"
    stated = []
    for key, parameter in life_model.parameters.items():
        if key in life.named:
            stated.append(f"{key} = {life.named[key].name}")
        elif life_model.given.get(key, parameter.default) != parameter.default:
            stated.append(_parameter_text(life_model, key, unit, echo))
    stated += [f"{life_model.written_key(key)} = {use}" for key, use in life_model.varied.items()]
    if not stated:
        return f"fitted {life_model.name} {kind}{duration}"
    fitted = f", {listing(life_model.left_out, quote='')} fitted" if life_model.left_out else ""
    return f"{kind} {life_model.name}({', '.join(stated)}){duration}{fitted}"


def node_text(model: Model, name: str, echo: bool = True) -> str:
    """Describe a node in one line: the structure of an assembly, or what the model states about a component."""
    node = model.nodes[name]
    if node.structure is not None:
        return structure_text(node.structure)
    if node.design != name:
        return f"like {node.design}"
    design = model.designs[name]
    facts = _reliability_facts(design)
    facts += [life_text(life, model.settings.time_unit, echo) for life in (design.running, design.life) if life]
    if design.life and design.life.life_model.acceleration:
        facts.append(f"accelerated by {design.life.life_model.acceleration}")
    if design.measurements:
        facts.append(f"within the limits of {listing(design.measurements, quote='')}")
    if design.common_cause:
        facts.append(f"common cause {100 * design.common_cause:.12g}%")
    elif design.cause_value:
        facts.append(f"common cause {design.cause_value}")
    return "; ".join(facts)


def _reliability_facts(design: Design) -> list[str]:
    """Return the phrases that say what is stated about the reliability of a design, apart from ageing and running."""
    if design.assumed_perfect:
        if design.measurements:
            return ["measured"]
        return [] if design.running else ["cannot fail when new"]
    if design.known is not None:
        return [f"stated reliability {digits.stated(design.known)}"]
    if design.distribution:
        return [f"{key} {use}" for key, use in design.distribution.life_model.varied.items()]
    if design.prior is not None:
        prior_name = next((word for word, prior in NAMED_PRIORS.items() if prior == design.prior), None)
        return [f"prior {prior_name or f'beta({design.prior.a:.12g}, {design.prior.b:.12g})'}"]
    return ["default prior"]


def seen_text(seen: Seen, quote: str = "") -> str:
    """Describe which parts were observed to work or to fail, with `quote` on both sides of each name."""

    def list_all(parts: tuple[str, ...], conjunction: str) -> str:
        return listing(parts, conjunction, most=len(parts), quote=quote)

    facts = []
    if seen.worked:
        facts.append(f"{list_all(seen.worked, 'and')} worked")
    for part, number in seen.failed:
        how_many = f"exactly {number:,} of " if number else ""
        facts.append(f"{how_many}{quote}{part}{quote} failed")
    if seen.suspects:
        facts.append(f"{list_all(seen.suspects, 'or')} failed")
    return "; ".join(facts)


def outcome_text(outcome: Outcome) -> str:
    """Describe how a trial ended: its result, the part that was blamed, and what was observed about the parts."""
    if outcome.passed:
        result = "passed"
    elif outcome.blamed:
        result = f"failed, blamed on {outcome.blamed}"
    else:
        result = "failed"
    observed = seen_text(outcome.seen)
    return f"{result}; {observed}" if observed else result


def test_notes(test: Test, unit: str, echo: bool = True) -> str:
    """Describe the details of a test other than its title, trials, failures, age, lot and date."""
    notes = [f"{blame.failures:.12g} blamed on {blame.part}" for blame in test.blame if blame.failures]
    if test.fixed:
        notes.append(f"{test.fixed} fixed")
    if test.effectiveness != 1:
        notes.append(f"{100 * test.effectiveness:.12g}% effective")
    if observed := seen_text(test.seen):
        notes.append(observed)
    if test.weight != 1:
        notes.append(f"weight {test.weight:.12g}")
    if test.kind:
        notes.append(test.kind)
    if test.stored_at:
        notes.append(f"stored at {celsius(test.stored_at)}")
    if test.duration is not None:
        notes.append(f"run for {time_text(test.duration, unit, echo)}")
    return "; ".join(notes)


def requirement_text(requirement: Requirement, unit: str, echo: bool = True) -> str:
    """Describe a requirement in one line, such as `valve ≥ 0.99 with 90% confidence`."""
    target, value = requirement.target, requirement.value
    if value is None:
        return f"the lot of {target} may be accepted"
    if not isinstance(value, Probability):
        least_time = digits.stated_time(value if echo else float(value), unit)
        temperature = f" at {celsius(requirement.stored_at)}" if requirement.stored_at else ""
        return f"{target} ≥ {least_time}{temperature}"
    confidence = f"with {digits.stated_percent(requirement.confidence)} confidence"
    basis = {"mean": "as a mean", "prior_free": f"{confidence}, without a prior"}.get(requirement.basis, confidence)
    limit = f"≥ {digits.stated(value)}"
    if requirement.failure_unit is not None:
        limit = f"fails ≤ {digits.in_unit(Decimal(repr(value.complement)), requirement.failure_unit)}"
    age = digits.at_age(requirement.at if echo else float(requirement.at), unit)
    temperature = temperature_suffix(requirement.stored_at) if requirement.at else ""
    return f"{target} {limit}{age}{temperature} {basis}"


def lifetime_text(lifetime: Evidence, unit: str, echo: bool = True) -> str:
    """Describe a lifetime as an age that was survived, an age at failure, or an interval that contains the failure."""
    factor, shown_unit = in_original_unit(1.0, unit, lifetime.condition.age if echo else 0.0)
    ages = lifetime.working_until * factor, lifetime.condition.age * factor
    # For a reader, the ages are rounded like any other, but not so far that an interval looks like an exact age.
    start, end = (digits.number(age) if echo else f"{age:.12g}" for age in ages)
    if start == end and ages[0] != ages[1]:
        start, end = (f"{age:.12g}" for age in ages)
    age = f"{end} {shown_unit.removesuffix('s') if end == '1' else shown_unit}"
    text = f"failed at {age}" if start == end else f"failed between {start} and {age}"
    if not lifetime.failures:
        text = f"survived {age}"
    if entered := lifetime.entered * factor:
        text += f" (entered at {digits.number(entered) if echo else f'{entered:.12g}'})"
    return text


def opinion_text(opinion: Opinion) -> str:
    """Describe an opinion by the reliability that it states, the number of trials that it counts as, and its title."""
    title = f" “{opinion.title}”" if opinion.title else ""
    return f"reliability {digits.stated(opinion.reliability)}, worth {digits.counted(opinion.worth, 'trial')}{title}"


def set_values_text(values: Mapping[str, str]) -> str:
    """Describe the values that replace those of `let` statements, as in `rate = 0.04 / year; trials = 20`."""
    return "; ".join(f"{name} = {text}" for name, text in values.items())


def note_subject_text(note: Note, quote: str = "") -> str:
    """Describe the statement that has a note, as in "the test of valve", with `quote` on both sides of each name."""
    if not note.subjects:
        return f"the {note.keyword}"
    if note.keyword in LAYOUTS:
        return f"the {note.keyword} in {note.subjects[0]}"
    names = listing(note.subjects, quote=quote)
    if note.declares_subjects:
        return names
    return f"the requirement on {names}" if note.keyword == "require" else f"the {note.keyword} of {names}"


def units_text(model: Model, system: str, quote: str = "`") -> str:
    """Return a sentence that counts the physical units of each design in a system, so that a wrong copy is visible."""
    counts = design_counts(model, system)
    shared = model.designs_below_any(model.shared_by_copies.intersection(model.below(system)))
    listed = [f"{count:,} of {quote}{name}{quote}" for name, count in counts.items() if count > 1 or name in shared]
    total = f"{quote}{system}{quote} contains {digits.counted(sum(counts.values()), 'physical unit')}"
    if not listed:
        return f"{total}: one of each design." if len(counts) > 1 else f"{total}."
    others = [name for name, count in counts.items() if count == 1 and name not in shared]
    if others:
        listed.append(f"1 of {quote}{others[0]}{quote}" if len(others) == 1 else "one of each other design")
    return f"{total}: {listing(listed, most=_MOST_DESIGNS_COUNTED, quote='')}."
