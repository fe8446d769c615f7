"""This module reads the block of a `component` statement into a design.

A *design* is what all units of a component share: a reliability or its prior, a `life` model for ageing in storage,
and a `running` model for failure during use. One statement may declare several components. Its block is read once,
and each component then gets its own named copy of the design.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from relspec.diagnostics import Findings, Span, error, refusal
from relspec.life_models import FITTED_LIFE_MODELS
from relspec.life_models.uncertain_probability import UncertainProbability
from relspec.model.checks.storage import accelerated
from relspec.model.common_causes import with_uncertain_cause
from relspec.model.keys.values import Options
from relspec.model.types import Beta, Design, Life, Settings
from relspec.quantities import CERTAIN
from relspec.quantities.distributions import BetaDistribution, Uncertain


def read_design(options: Options, where: Span, settings: Settings, findings: Findings) -> tuple[Design, bool]:
    """Return the design that a `component` block describes, still without a name, and whether it has no mistakes."""
    values, given, is_valid = options
    reliability_keys = [key for key in given if key in ("reliability", "unreliability", "prior")]
    if len(reliability_keys) > 1:
        message = f"`{reliability_keys[0]}` and `{reliability_keys[1]}` cannot both be given"
        hint = "a reliability is either stated, or unknown with a prior"
        findings.append(error("conflicting-keys", given[reliability_keys[1]], message, hint))
    design, share = Design("", where, life=values["life"]), values["common_cause"]
    if isinstance(share, Uncertain):
        design = with_uncertain_cause(design, share, given["common_cause"])
    elif share:
        design = design._replace(common_cause=share.value)
    earlier_findings = len(findings)
    with findings:
        life = accelerated(values["life"], values["acceleration"], given.get("acceleration"), settings)
        design = design._replace(life=life)
    with findings:
        design = design._replace(running=_running_model(values, given) if is_valid else None)
    if reliability_keys:
        key = reliability_keys[0]
        design = _with_reliability(design, key, values[key], given[key])
    elif design.life or design.running:
        design = design._replace(known=CERTAIN, assumed_perfect=True)
    return design, is_valid and len(reliability_keys) < 2 and len(findings) == earlier_findings


def _with_reliability(design: Design, key: str, value: Any, where: Span) -> Design:
    """Return a design with the value of its key `reliability`, `unreliability` or `prior` filled in."""
    if not isinstance(value, Uncertain):
        if key == "prior":
            return design._replace(prior=value)
        return design._replace(known=value.flipped() if value and key == "unreliability" else value)
    distribution = value.prior.distribution
    if isinstance(distribution, BetaDistribution) and not value.is_shared and value.scale == 1:
        # A beta distribution that is neither shared nor scaled is an ordinary conjugate prior.
        if key == "unreliability":
            return design._replace(prior=Beta(distribution.b, distribution.a))
        return design._replace(prior=Beta(distribution.a, distribution.b))
    life_model = UncertainProbability({}, varied={"reliability" if key == "prior" else key: value})
    return design._replace(distribution=Life(life_model, where, {}))


def _running_model(values: dict[str, Any], given: dict[str, Span]) -> Life | None:
    """Return the `running` model of a component together with its `duration`, or None if it has neither.

    Raise `ModelError` if only one of the two is given, or if the model cannot be fitted within that duration.
    """
    running, duration = values["running"], values["duration"]
    if running is None and duration is None:
        return None
    if running is None:
        hint = f"add one, such as `running = {FITTED_LIFE_MODELS[0]}`"
        raise refusal(
            "conflicting-keys", given["duration"], "a `duration` has no effect without a `running` distribution", hint
        )
    if duration is None:
        hint = "state how long the part runs in one use, as in `duration = 150 s`"
        raise refusal("missing-key", given["running"], "a `running` distribution needs a `duration`", hint)
    life_model = replace(running.life_model, duration=duration, anchor=duration)
    if life_model.anchor_error():
        raise refusal("value", running.span, "the wear-out starts after the `duration`, so it cannot be fitted")
    return Life(life_model, running.span, {})


def design_with_name(design: Design, name: str, where: Span) -> Design:
    """Return the copy of a design that belongs to one declared component.

    A distribution that is written in the block, and not in a `let`, becomes a separate unknown value for each
    component. It gets a name such as `valve.life.rate`.
    """
    if not design.life_models and not design.uncertain_cause:
        # This is faster than `_replace`, and a model may have very many components.
        return Design(name, where, *design[2:])
    design = design._replace(name=name, span=where)
    if design.uncertain_cause and (share := design.cause_value) and not share.is_shared:
        design = with_uncertain_cause(design, share._replace(name=design.share_name), design.uncertain_cause.span)
    return design._replace(
        distribution=_with_named_unknowns(design.distribution, name),
        life=_with_named_unknowns(design.life, f"{name}.life"),
        running=_with_named_unknowns(design.running, f"{name}.running"),
    )


def _with_named_unknowns(life: Life | None, prefix: str) -> Life | None:
    """Return a life model in which each distribution that has no name is called `prefix.parameter`."""
    if life is None or not life.life_model.uncertain_values:
        return life

    def with_name(parameter: str, use: Uncertain) -> Uncertain:
        return use if use.is_shared else use._replace(name=f"{prefix}.{parameter}")

    life_model, acceleration = life.life_model, life.life_model.acceleration
    if acceleration and acceleration.uncertain:
        acceleration = acceleration._replace(uncertain=with_name(acceleration.parameter, acceleration.uncertain))
    varied = {
        parameter: with_name(life_model.written_key(parameter), use) for parameter, use in life_model.varied.items()
    }
    return life._replace(life_model=replace(life_model, varied=varied, acceleration=acceleration))
