"""`allocate`: the reliability that each part needs, beside what it has."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from relspec.analyses.presentation import Table
from relspec.analyses.steps import Description, Outcome, outside_range, sentence, unreachable
from relspec.circuit.evaluation import evaluate
from relspec.circuit.operations import Floats
from relspec.compiler.plan import Planner, View
from relspec.compiler.survey import Bound
from relspec.diagnostics import listing
from relspec.methods.searching import last_true
from relspec.methods.spectra import SPECTRA
from relspec.model.types import Analysis
from relspec.model.units import unit_counts
from relspec.quantities import Chance, digits
from relspec.runtime.answers import Figures
from relspec.runtime.engine import Engine


@dataclass(frozen=True)
class AllocateStep:
    analysis: Analysis
    view: View
    reference: int
    designs: Mapping[str, Bound]
    units: int

    def describe(self) -> Description:
        reason = (
            "a closed form" if self.analysis.options["method"] == "spectral" else "a root through the exact structure"
        )
        return Description(f"the present means of {digits.counted(len(self.designs), 'component')}", True, reason)

    def run(self, engine: Engine) -> Outcome:
        analysis, wanted, method = self.analysis, self.analysis.options["reliability"], self.analysis.options["method"]
        present = {name: engine.answers(self.view).figures[bound] for name, bound in self.designs.items()}
        rows = [engine.joint.index[name] for name in present]
        means = np.tile([1.0, 0.0], (len(engine.joint.known), 1))
        means[rows] = [figures.mean for figures in present.values()]
        is_open = engine.joint.unknown
        basis = means[is_open, 1] if method == "proportional" else np.ones(is_open.sum())

        def allocated(factor: float) -> Floats:
            inputs, failing = means.copy(), np.minimum(factor * basis, 1)
            inputs[is_open] = np.stack([1 - failing, failing], axis=1)
            return inputs

        def implied(factor: float) -> Chance:
            return Chance(
                *evaluate(engine.joint.circuit, allocated(factor))[[self.reference, self.reference ^ 1]].tolist()
            )

        if method == "spectral":
            factor = SPECTRA[analysis.options["spectrum"]].allocation(wanted.complement, self.units)
        else:
            found = _crossing(
                lambda factor: implied(factor).complement <= wanted.complement, basis, engine.joint.monotone
            )
            if found is None:
                return self._unreachable(engine.weakest(self.reference, allocated(0.0)), implied(0.0), list(present))
            factor = found
        needs = {name: Chance(*row) for name, row in zip(present, allocated(factor)[rows].tolist(), strict=True)}
        return self._outcome(
            present, needs, implied(factor), {name for name in present if is_open[engine.joint.index[name]]}
        )

    def _outcome(
        self, present: Mapping[str, Figures], needs: Mapping[str, Chance], implied: Chance, is_open: set[str]
    ) -> Outcome:
        analysis, wanted = self.analysis, self.analysis.options["reliability"]
        short = [name for name in needs if not present[name].mean.reaches(needs[name])]
        rows = []
        for name, need in needs.items():
            status = "known, kept" if name not in is_open else "enough"
            if name in short:
                ratio = present[name].mean.complement / max(need.complement, 1e-300)
                excess = f"{digits.number(ratio, digits=2)} times" if ratio >= 2 else f"{max(ratio - 1, 0.01):.0%}"
                status = f"SHORT: fails {excess} too often"
            rows.append(
                (name, digits.reliability(need), digits.reliability(present[name].mean, present[name].mc_error), status)
            )
        flagged = frozenset(row for row, name in enumerate(needs) if name in short)
        warnings = []
        if implied.complement > wanted.complement * (1 + 1e-9):
            message = (
                f"at this allocation `{analysis.target}` reaches "
                f"{digits.reliability(implied)}, short of {digits.stated(wanted)}"
            )
            warnings.append(
                outside_range(analysis.span, message, "spectral allocation ignores the structure: use `equal`")
            )
        lacking = (
            f"the present mean falls short for {listing(short, most=5)}"
            if short
            else "every part's mean reaches its share"
        )
        parts = {
            name: {"reliability": need.value, "unreliability": need.complement, "present": present[name].mean.value}
            for name, need in needs.items()
        }
        noise = 2 * max(figures.mc_error / (figures.mean.complement or 1) for figures in present.values())
        return Outcome(
            {"method": analysis.options["method"], "parts": parts, "implied": implied.value},
            (
                f"The {analysis.options['method']} allocation gives `{analysis.target}` "
                f"{digits.reliability(implied)}; {lacking}."
            ),
            [
                Table(
                    "Allocation and present estimate",
                    ("Part", "Needs", "Present mean", "Standing"),
                    rows,
                    flagged=flagged,
                )
            ],
            warnings=warnings,
            errors={"implied": 0.0}
            | {f"parts.{name}.reliability": noise * need.complement for name, need in needs.items()},
        )

    def _unreachable(self, culprit: str | None, cap: Chance, designs: list[str]) -> Outcome:
        analysis = self.analysis
        message = f"no allocation gives `{analysis.target}` {digits.stated(analysis.options['reliability'])}"
        if culprit:
            message += f": with every open part perfect, `{culprit}` still holds it to {digits.reliability(cap)}"
        values = {"parts": {name: {"reliability": None} for name in designs}, "implied": None, "limited_by": culprit}
        found = unreachable(analysis.span, message, "improve that part, back it up, or lower the target")
        return Outcome({"method": analysis.options["method"], **values}, sentence(found), warnings=[found])


def _crossing(reaches: Callable[[float], bool], basis: Floats, monotone: bool) -> float | None:
    """The least factor at which the target is just reached; the greatest there is, if it is always reached."""
    top = math.log(1 / max(basis[basis > 0].min(initial=1.0), 1e-300))
    logs = [-700.0, top] if monotone else [-700.0, *np.linspace(-40, -5, 100), *np.linspace(-5, top, 1000)]
    holds = [reaches(math.exp(log)) for log in logs]
    if len(set(holds)) == 1:
        return math.exp(top) if holds[0] else None
    edge = holds.index(not holds[0])
    return math.exp(last_true(lambda log: reaches(math.exp(log)) == holds[0], logs[edge - 1], logs[edge]))


def compile_step(analysis: Analysis, planner: Planner) -> AllocateStep:
    model = planner.model
    designs = planner.bounds(model.designs_below(analysis.target))
    units = unit_counts(model, analysis.target).total()
    return AllocateStep(analysis, planner.main, planner.reference(analysis.target), designs, units)
