"""This module reads the life models of a component, and checks them against the rest of the model.

The key `life` says how a unit ages in storage, and the key `running` says how it fails during use. Each takes a life
model, such as a Weibull distribution. A parameter may be stated, be given a distribution, or be left out to be fitted
to the records. A `life`, and some of its parameters, may also be the name of an analysis that supplies it.

The *anchor* of a fitted life model is the age at which the prior of its survival probability is set.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

from relspec.diagnostics import Diagnostic, Location, error, listing, refusal, suggestion
from relspec.life_models import ANALYSIS_LIFE_MODELS, FITTED_LIFE_MODELS, LIFE_MODELS
from relspec.life_models.life_model import LifeModel, Parameter
from relspec.model.checks.weak_fractions import weak_fraction_mistakes
from relspec.model.evidence.records import Exposure, Record
from relspec.model.keys import values as v
from relspec.model.keys.distributions import FAMILIES, or_distribution
from relspec.model.keys.values import Context, Key, Keys, Type
from relspec.model.model import Model
from relspec.model.structure.expressions import Ref
from relspec.model.types import Design, Life
from relspec.syntax import tree

_NON_NEGATIVE = v.number("a number of 0 or more", lambda x: 0 <= x <= 1e6)
_SHARE = v.number("a number above 0 and at most 1", lambda x: 0 < x <= 1)
# The life model that is used when a `life` is just the name of an analysis.
(_ANALYSIS_LIFE_MODEL,) = ANALYSIS_LIFE_MODELS.values()


def _parameter_type(parameter: Parameter) -> Type:
    """Return the type of a parameter: a number or a distribution, or for some parameters the name of an analysis."""
    if parameter.is_share:
        return or_distribution(_SHARE, high=1.0)
    if parameter.power:
        number = v.timed(parameter.power, parameter.positive)
    elif parameter.positive:
        number = v.POSITIVE
    else:
        number = _NON_NEGATIVE
    plain = or_distribution(number, parameter.power)
    if not parameter.from_analyses:
        return plain

    def read(value: tree.Value, context: Context) -> object:
        return Ref(*value) if isinstance(value, tree.Name) else plain.read(value, context)

    return Type(f"{plain.description}, or a {listing(parameter.from_analyses, 'or')}", read, plain.choices)


@cache
def life_model_keys(name: str) -> Keys:
    """Return the keys with which the parameters of the named life model are written."""
    keys = {}
    for key, parameter in LIFE_MODELS[name].parameters.items():
        help_text = f"{parameter.help}; fitted if it is not given" if parameter.fitted else parameter.help
        keys[key] = Key(_parameter_type(parameter), help_text, parameter.default, parameter.is_required)
    return keys


def _read_life(value: tree.Value, context: Context) -> Life:
    """Read a life model with its parameters, the bare name of one that is to be fitted, or the name of an analysis."""
    is_prior_family = isinstance(value, tree.Call) and value.function.text in FAMILIES.keys() - LIFE_MODELS
    if isinstance(value, tree.NamedDistribution) or is_prior_family:
        hint = (
            f"this distribution can be used for a parameter, as in `{FITTED_LIFE_MODELS[0]}(rate = "
            f"{value.span.text[:60]})`"
        )
        raise v.wrong(value, context, "a life distribution", hint)
    if isinstance(value, tree.Name):
        if value.text in FITTED_LIFE_MODELS:
            return Life(LIFE_MODELS[value.text]({}), value.span, {})
        (key,) = _ANALYSIS_LIFE_MODEL.parameters
        return Life(_ANALYSIS_LIFE_MODEL({key: None}), value.span, {key: Ref(*value)})
    if not isinstance(value, tree.Call) or value.function.text not in LIFE_MODELS:
        hint = suggestion(
            value.span.text.partition("(")[0], LIFE_MODELS, f"the life distributions are {listing(LIFE_MODELS)}"
        )
        raise v.wrong(value, context, "a life distribution", hint)
    life_model = LIFE_MODELS[value.function.text]
    written = v.read_call(value, keys_in_order(life_model, value), context)
    from_analyses = {key: argument for key, argument in written.items() if isinstance(argument, Ref)}
    # A parameter that an analysis supplies is None until that analysis has run.
    given = {
        key: None if key in from_analyses else argument for key, argument in written.items() if argument is not None
    }
    try:
        return Life(life_model.written(given), value.span, from_analyses)
    except ValueError as conflict:
        raise refusal("value", value.span, *conflict.args) from None


def keys_in_order(life_model: type[LifeModel], call: tree.Call) -> Keys:
    """Return the keys of a life model in the order in which they match the unnamed arguments of a call.

    If the first parameter has an alternative form, such as a time instead of a rate, the unit of the first argument
    decides which of the two is meant.
    """
    keys = life_model_keys(life_model.name)
    first = call.arguments[0] if call.arguments else None
    for key, parameter in life_model.parameters.items():
        if parameter.instead_of and isinstance(first, tree.Quantity) and first.power == parameter.power:
            return {key: keys[key], **keys}
    return keys


LIFE = Type(f"a life distribution, or the name of a `{_ANALYSIS_LIFE_MODEL.name}`", _read_life, tuple(LIFE_MODELS))


def _read_running(value: tree.Value, context: Context) -> Life:
    """Read a `running` model, which is written like a `life` but cannot take anything from an analysis."""
    life = _read_life(value, context)
    if life.named:
        name, where = next(iter(life.named.values()))
        hint = suggestion(
            name,
            LIFE_MODELS,
            f"the life distributions are {listing(LIFE_MODELS)}; an analysis of storage does not apply to running",
        )
        raise refusal(
            "value", where, f"`{name}` is not a life distribution or a value that `{context.key}` can take", hint
        )
    return life


RUNNING = Type("a life distribution", _read_running, tuple(LIFE_MODELS))


def life_mistakes(model: Model, invalid_names: frozenset[str], all_records_were_read: bool) -> Iterator[Diagnostic]:
    """Yield errors for life data that no life model can use, and for life models that lack their data or analyses.

    `invalid_names` has the names whose statements have errors of their own. `all_records_were_read` is false if a
    record could not be read, and a lack of data is then not reported.
    """
    records_by_kind: dict[str, Sequence[Record | Exposure]] = {
        "inspections": model.inspections,
        "lifetimes": model.lifetimes,
        "exposures": model.exposures,
    }
    for kind, records in records_by_kind.items():
        # Reversed, so that the first record of each node is the one that is kept.
        first_places = {record.node: record.where for record in reversed(records)}
        for node, where in first_places.items():
            yield from _unusable_data(model.designs[model.nodes[node].design], kind, where, invalid_names)
    for design in model.designs.values():
        if design.life is not None:
            yield from _unknown_analyses(design.life, model, invalid_names)
            if design.life.life_model.needs_anchor and design.name not in invalid_names and all_records_were_read:
                yield from _anchor_mistakes(design, design.life, model)
    if all_records_were_read:
        yield from weak_fraction_mistakes(model)
    for lifetime in model.lifetimes:
        design = model.designs[model.nodes[lifetime.node].design]
        if lifetime.stored_at and design.running and not design.life:
            message = (
                f"`{design.name}` has no `life`, and its storage temperature does not affect its `running` distribution"
            )
            yield error("acceleration", lifetime.where, message, "remove `stored_at`")
            return


def _unusable_data(design: Design, kind: str, where: Location, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
    """Yield an error if a design has no life model that can be fitted to its records of one kind.

    `kind` is "inspections", "lifetimes" or "exposures". Exposures inform the `running` model if there is one, and
    lifetimes do so if there is no `life`. All other records inform the `life`.
    """
    if design.running and (kind == "exposures" or (kind == "lifetimes" and not design.life)):
        key = "running"
        life: Life | None = design.running
    else:
        key, life = "life", design.life
    life_model = life.life_model if life else None
    related = [("declared", design.span)]
    # The first of the fitted life models has a constant hazard rate, which exposures need.
    constant_hazard_model, general_model = FITTED_LIFE_MODELS[:2]
    if design.name not in invalid_names and not (life_model and life_model.fitted):
        message = f"`{design.name}` has no {key} distribution to fit, so its {kind} would have no effect"
        example = constant_hazard_model if kind == "exposures" else general_model
        hint = (
            f"give it a distribution without parameters ({listing(FITTED_LIFE_MODELS, 'or')}), as in "
            f"`{key} = {example}`"
        )
        if life_model:
            hint += "; or give a distribution for one of its parameters"
        yield error("unused-evidence", where, message, hint, related)
    elif life_model and kind == "exposures" and not life_model.has_constant_hazard:
        message = (
            "an exposure adds up the times of all units, so it needs a constant failure rate and cannot "
            f"be used with a `{life_model.name}` life"
        )
        hint = f"use `{key} = {constant_hazard_model}`, or record each unit as a `lifetime`"
        yield error("not-applicable", where, message, hint, related)


def _anchor_mistakes(design: Design, life: Life, model: Model) -> Iterator[Diagnostic]:
    """Yield an error if a fitted `life` has records of aged units, but none that is old enough for its prior."""
    oldest = max(model.oldest_by_storage.get(design.name, {}).values(), default=None)
    if (
        oldest is not None
        and not life.named
        and not life.life_model.acceleration
        and (mistake := replace(life.life_model, anchor=oldest).anchor_error())
    ):
        yield error("no-inspections", life.span, *mistake)


def _unknown_analyses(life: Life, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
    """Yield an error for each name in a `life` that is not an analysis of a kind which can supply that parameter."""
    for key, (name, span) in life.named.items():
        kinds = life.life_model.parameters[key].from_analyses
        candidates = [analysis.name for analysis in model.analyses.values() if analysis.kind in kinds]
        if name in invalid_names or name in candidates:
            continue
        wanted = listing((f"a `{kind}`" for kind in kinds), "or", quote="")
        hint = suggestion(name, candidates)
        if life.life_model.is_analysis:
            # The whole `life` is one word, so the user may have meant a life model.
            wanted = f"a life distribution that can be fitted, nor {wanted}"
            hint = suggestion(name, [*candidates, *FITTED_LIFE_MODELS])
            if name in LIFE_MODELS:
                arguments = ", ".join(f"{parameter} = …" for parameter in LIFE_MODELS[name].parameters)
                hint = f"write `{name}({arguments})`"
        yield error("unknown-name", span, f"`{name}` is not {wanted}", hint)
