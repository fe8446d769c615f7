"""Life laws: how they are written, and what each needs from the rest of the model."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Diagnostic, error, listing, refusal, suggestion
from relspec.model import values as v
from relspec.model.types import Life, Model
from relspec.model.values import Context, Key, Keys, Type
from relspec.syntax import tree

FITTED_LAWS = ("exponential", "weibull", "lognormal", "delayed")
_SPAN = v.timed(1, positive=True)
_SHARE = v.number("a number of 0 or more", lambda x: 0 <= x <= 1e6)


def _read_onset(value: tree.Value, context: Context) -> tree.Name | float:
    return value if isinstance(value, tree.Name) else float(v.DURATION.read(value, context))


LAWS: dict[str, Keys] = {
    "exponential": {
        "rate": Key(v.timed(-1), "failures per unit of time"),
        "mean": Key(_SPAN, "the mean life"),
    },
    "weibull": {
        "scale": Key(_SPAN, "the age by which 63% have failed", required=True),
        "shape": Key(v.POSITIVE, "above 1 for wear", required=True),
    },
    "lognormal": {
        "median": Key(_SPAN, "the age by which half have failed", required=True),
        "sigma": Key(v.POSITIVE, "the standard deviation of the logarithm of the life", required=True),
    },
    "delayed": {
        "rate": Key(v.timed(-1), "the hazard when new", required=True),
        "onset": Key(Type("a time, or a `drift` or `hazard`", _read_onset), "when wear starts", required=True),
        "growth": Key(v.timed(-2), "how fast the hazard grows after the onset", required=True),
        "slope": Key(v.timed(-2), "how fast the hazard grows from the start", 0.0),
        "step": Key(v.timed(-1), "the jump of the hazard at the onset", 0.0),
    },
    "spectral": {
        "spread": Key(_SHARE, "the relative range of the parameter", required=True),
        "change": Key(_SHARE, "the fraction by which a trial widened it", required=True),
        "over": Key(_SPAN, "the length of that trial", required=True),
    },
}


def _read_life(value: tree.Value, context: Context) -> Life:
    if isinstance(value, tree.Name):
        if value.text in FITTED_LAWS:
            return Life(value.text, {}, value.span)
        return Life("drift", {"drift": value}, value.span)
    if not isinstance(value, tree.Call) or value.function.text not in LAWS:
        hint = suggestion(value.span.text.partition("(")[0], LAWS, f"the laws are {listing(LAWS)}")
        raise v.wrong(value, context, "a life law", hint)
    law = value.function.text
    first = value.arguments[0] if value.arguments else None
    keys = LAWS[law]
    if law == "exponential" and isinstance(first, tree.Quantity) and first.power == 1:
        keys = dict(reversed(list(keys.items())))
    parameters = v.read_call(value, keys, context)
    if law == "exponential":
        rate, mean = parameters["rate"], parameters["mean"]
        if (rate is None) == (mean is None):
            hint = "or write a bare `exponential`, to have it fitted to inspections"
            raise refusal("value", value.span, "`exponential` takes one of `rate` and `mean`", hint)
        parameters = {"rate": 1 / mean if rate is None else rate}
    return Life(law, parameters, value.span)


LIFE = Type("a life law, or the name of a `drift`", _read_life, tuple(LAWS))


def life_mistakes(model: Model, doubtful: frozenset[str]) -> Iterator[Diagnostic]:
    """`doubtful` holds the names whose own statements had mistakes; nothing more is said of them."""
    inspected = set()
    for inspection in model.inspections:
        design = model.designs[model.nodes[inspection.node].design]
        if inspection.age > 0 and inspection.trials:
            inspected.add(design.name)
        if design.name not in doubtful and not (design.life and design.life.fitted):
            message = f"`{design.name}` has no life law to fit, so its inspections would count for nothing"
            hint = f"give it a bare law, such as `life = weibull`: {listing(FITTED_LAWS, 'or')}"
            yield error("unused-evidence", inspection.where, message, hint, [("declared", design.span)])
    for design in model.designs.values():
        life = design.life
        if life is None:
            continue
        if life.fitted and design.name not in inspected | doubtful and "inspections" not in doubtful:
            message = f"`{design.name}` has no inspection at an age above 0 to fit `{life.law}` to"
            hint = f"add `inspection {design.name} {{ age = …, trials = … }}`, or give the law its parameters"
            yield error("no-inspections", life.span, message, hint)
        for key, kinds in (("drift", ("drift",)), ("onset", ("drift", "hazard"))):
            name = life.parameters.get(key)
            if not isinstance(name, tree.Name) or name.text in doubtful:
                continue
            fitting = [found.name for found in model.analyses.values() if found.kind in kinds]
            if name.text not in fitting:
                wanted = "a law that can be fitted, nor a `drift`" if key == "drift" else "a `drift` or a `hazard`"
                hint = suggestion(name.text, [*fitting, *FITTED_LAWS] if key == "drift" else fitting)
                if name.text == "spectral":
                    hint = "write `spectral(spread = …, change = …, over = …)`"
                yield error("unknown-name", name.span, f"`{name.text}` is not {wanted}", hint)
