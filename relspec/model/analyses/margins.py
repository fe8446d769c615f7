"""This module declares the keys of the `margins` analysis, and reads the spreads of its parameters.

A *spread* is the range of a parameter relative to its nominal value. The method is that of Safronov (2017), which
docs/methods/margins.md describes.
"""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Diagnostic, error, refusal
from relspec.model.analyses.declaring import analysis_kind, keyed
from relspec.model.analysis import Analysis, PosteriorUse
from relspec.model.keys import values as v
from relspec.model.keys.values import Key, Keys
from relspec.model.model import Model
from relspec.model.structure.expressions import Ref
from relspec.quantities import Probability
from relspec.syntax import tree

SPECTRUM = Key(
    v.choice("exponential", "gaussian", "rayleigh", "power"), "the form of the parameter's spectrum", "power"
)
_SPAN_KEYS: Keys = {
    "nominal": Key(v.number("a number other than 0", bool), "the nominal value", required=True),
    "low": Key(v.NUMBER, "the lowest value", required=True),
    "high": Key(v.NUMBER, "the highest value", required=True),
}
_COUNTS_KEYS: Keys = {
    "failures": Key(v.list_of(v.COUNT, "a list of counts"), "the failures in each period", required=True),
    "fleet": Key(v.count(1), "the number of units in service", required=True),
}
_SPREAD_FORMS = "a number of 0 or more, `span(nominal, low, high)` or `counts([…], fleet)`"


def _read_spread(value: tree.Value, context: v.Context) -> float:
    """Read a relative spread, which is written as a number, as `span(...)` or as `counts(...)`.

    For `span` it is the range divided by the magnitude of the nominal value. For `counts` it is the range of the
    failures per period divided by the size of the fleet.
    """
    function = value.function.text if isinstance(value, tree.Call) else ""
    if isinstance(value, tree.Call) and function == "span":
        span = v.read_call(value, _SPAN_KEYS, context)
        if span["low"] > span["high"]:
            raise refusal("value", value.span, "`low` is above `high`", "the order is `span(nominal, low, high)`")
        spread = (span["high"] - span["low"]) / abs(span["nominal"])
    elif isinstance(value, tree.Call) and function == "counts":
        counts = v.read_call(value, _COUNTS_KEYS, context)
        if len(counts["failures"]) < 2:
            raise refusal("value", value.span, "`counts` needs the failures of at least two periods")
        spread = (max(counts["failures"]) - min(counts["failures"])) / counts["fleet"]
    else:
        spread = float(v.amount(value, context, _SPREAD_FORMS))
    if not 0 <= spread <= 100:
        raise v.wrong(value, context, "a relative spread from 0 to 100")
    return float(spread)


@analysis_kind
class MarginsSpec(Analysis):
    """A `margins` analysis estimates a reliability from the relative spreads of parameters, without any tests."""

    kind = "margins"
    description = "reliability estimated from the relative spreads of parameters"

    spreads: tuple[tuple[Ref, float], ...] = keyed(
        Key(
            v.table_of(v.Type(_SPREAD_FORMS, _read_spread), "a block such as `{ thrust = 8% }`"),
            f"the relative range of each parameter: {_SPREAD_FORMS}",
            required=True,
        )
    )
    reliability: Probability | None = keyed(
        Key(v.STRICT_PROBABILITY, "the target reliability with which each spectrum is compared")
    )
    spectrum: str = keyed(SPECTRUM)

    def mistakes(self, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
        """Yield an error if `spreads` is empty."""
        if not self.spreads:
            yield error(
                "value",
                self.at_key("spreads"),
                "`spreads` is empty",
                "give the relative range of each parameter, as in `spreads = { thrust = 8% }`",
            )

    @property
    def posterior_use(self) -> PosteriorUse:
        """None of the result, which comes from the stated spreads alone."""
        return PosteriorUse.NONE
