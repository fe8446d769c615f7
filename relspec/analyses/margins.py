"""`margins`: reliability from the spreads of parameters, by each of the four spectra."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relspec.analyses.presentation import Chart, Line, Rule, Table
from relspec.analyses.steps import Description, Outcome, outside_range
from relspec.compiler.plan import Planner
from relspec.methods.estimates import LEVELS, level
from relspec.methods.spectra import SPECTRA, Margin, margin
from relspec.model.types import Analysis
from relspec.quantities import Chance, digits
from relspec.runtime.engine import Engine


@dataclass(frozen=True)
class MarginsStep:
    analysis: Analysis
    spreads: Mapping[str, float]

    def describe(self) -> Description:
        return Description(digits.counted(len(self.spreads), "spread"), True, "integrals of the four spectra")

    def run(self, engine: Engine) -> Outcome:
        analysis, wanted = self.analysis, self.analysis.options["reliability"]
        spread = math.fsum(self.spreads.values())
        found = {name: margin(spectrum, spread) for name, spectrum in SPECTRA.items()}
        chosen = Chance.of_failure(found[analysis.options["spectrum"]].failing)
        low, high = max(0.0, 1 - max(self.spreads.values())), max(0.0, 1 - spread**2 / 2)
        product, state = math.prod(1 - each.failing for each in found.values()), level(chosen.value)
        spectra = {name: _values(each, spread, wanted) for name, each in found.items()}
        product_meets = wanted and product >= wanted.value**4
        values = {"spread": spread, "reliability": chosen.value, "level": state, "bounds": {"low": low, "high": high}}
        hint, warnings = "the method holds for a few small spreads: keep those that can fail the node", []
        if spread > 0.5 + 1e-12:
            warnings.append(
                outside_range(analysis.span, f"the spreads add up to {digits.number(spread)}, above ½", hint)
            )
        if low > high:
            warnings.append(
                outside_range(analysis.span, "so many small spreads put the low bound above the high one", hint)
            )
        conclusion = (
            f"A spread of {digits.number(spread)} gives `{analysis.target}` reliability "
            f"{digits.reliability(chosen)} by the "
            f"{analysis.options['spectrum']} spectrum (level {state}, {LEVELS[state - 1]}; "
            f"bounds {_shown(low)} and {_shown(high)})"
        )
        if wanted:
            reaching = sum(each["meets"] for each in spectra.values())
            conclusion += (
                f"; {reaching} of the 4 spectra reach {digits.stated(wanted)}, and their product, {_shown(product)}, "
                f"{'reaches' if product_meets else 'falls short of'} its fourth power"
            )
        parameters = [(name, digits.number(value)) for name, value in (*self.spreads.items(), ("In all", spread))]
        return Outcome(
            values | {"spectra": spectra, "product": product, "product_meets": product_meets},
            conclusion + ".",
            [Table("The spreads", ("Parameter", "Spread"), parameters), _spectra_table(spectra)],
            lambda _: [self._chart(spread)],
            warnings,
            [
                f"`{analysis.name}` infers reliability from parameter spreads, not from "
                "tests; it enters no node's figures."
            ],
        )

    def _chart(self, spread: float) -> Chart:
        spreads, wanted = np.linspace(0, max(1.4 * spread, 0.05), 25), self.analysis.options["reliability"]
        marks: list[Line | Rule] = [
            Line(spreads, [1 - margin(spectrum, x).failing for x in spreads], name, group)
            for group, (name, spectrum) in enumerate(SPECTRA.items())
        ]
        marks.append(Rule("x", spread, "this spread", demand=False))
        marks += [Rule("y", wanted.value, "wanted")] if wanted else []
        return Chart("Reliability against the spread, by each spectrum", "Spread", "Reliability", marks)


def _shown(reliability: float) -> str:
    return digits.reliability(Chance(reliability, 1 - reliability))


def _values(found: Margin, spread: float, wanted: Chance | None) -> dict[str, Any]:
    return {
        "reliability": 1 - found.failing,
        "approximate": 1 - found.approximate,
        "point": 1 - found.point,
        "mean_spread": found.mean_spread,
        "rms_spread": found.rms_spread,
        "scatter": found.rms_spread - found.mean_spread,
        "offset": found.mean_spread - spread,
        "meets": wanted and Chance.of_failure(found.failing).reaches(wanted),
    }


def _spectra_table(spectra: Mapping[str, Mapping[str, Any]]) -> Table:
    rows = [
        (
            name,
            *(_shown(each[key]) for key in ("reliability", "approximate", "point")),
            *(digits.number(each[key], digits=3) for key in ("scatter", "offset")),
            {True: "yes", False: "no", None: "–"}[each["meets"]],
        )
        for name, each in spectra.items()
    ]
    headings = ("Spectrum", "Reliability", "Approximate", "One weak part", "Scatter", "Offset", "Meets")
    short = frozenset(row for row, each in enumerate(spectra.values()) if each["meets"] is False)
    return Table("The four spectra", headings, rows, flagged=short)


def compile_step(analysis: Analysis, planner: Planner) -> MarginsStep:
    return MarginsStep(analysis, {name.text: spread for name, spread in analysis.options["spreads"]})
