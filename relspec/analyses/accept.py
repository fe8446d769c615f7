"""`accept`: the sample on which a lot may be accepted, with credit for what the parts' lots have shown."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relspec.analyses.presentation import Chart, Dots, Line, Rule, Table
from relspec.analyses.steps import Description, Outcome, outside_range, sentence, unreachable
from relspec.circuit.evaluation import evaluate
from relspec.circuit.operations import Circuit
from relspec.compiler.plan import Planner
from relspec.diagnostics import Diagnostic, listing, warning
from relspec.methods.counts import MOST_TRIALS
from relspec.methods.lots import MOST_FAILURES, Lot, within
from relspec.model.analyses.lots import bad_level, good_level
from relspec.model.types import Analysis
from relspec.quantities import digits
from relspec.runtime.engine import Engine

_PART_EFFORTS = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0)
_CURVE_POINTS = 100


class Sampling(NamedTuple):
    sample: int
    allowed: int


@dataclass(frozen=True)
class AcceptStep:
    analysis: Analysis
    lot: Lot
    # The credited plans by the circuit's input that each stands for, and the structure over those.
    credits: Mapping[str, AcceptStep]
    structure: tuple[Circuit, int] | None

    def describe(self) -> Description:
        plans = listing(step.analysis.name for step in self.credits.values())
        law = "binomial" if self.lot.size is None else "hypergeometric"
        return Description(f"its lot, and the risks of {plans}" if plans else "its lot", True, f"{law} sums")

    def _residual_at(self, risks: Mapping[str, float]) -> float:
        """The chance that the structure fails when each credited lot is bad with its risk, and the rest for sure."""
        if self.structure is None:
            return 1.0
        circuit, reference = self.structure
        failing = np.array([risks.get(name, 1.0) for name in circuit.inputs])
        return float(evaluate(circuit, np.stack([1 - failing, failing], axis=1))[reference ^ 1])

    @cached_property
    def _risks(self) -> dict[str, float]:
        return {name: step.risk for name, step in self.credits.items()}

    @cached_property
    def residual(self) -> float:
        return self._residual_at(self._risks)

    def _planned(self, residual: float) -> Sampling | None:
        options = self.analysis.options
        if options["consumer_risk"] is None:
            return None
        limit = options["consumer_risk"].value
        if options["producer_risk"]:
            found = self.lot.two_risk_plan(limit, good_level(self.analysis), options["producer_risk"].value, residual)
            return found and Sampling(*found)
        sample = self.lot.least_sample(options["failures"], limit, residual)
        return None if sample is None else Sampling(sample, options["failures"])

    @cached_property
    def sampling(self) -> Sampling | None:
        options = self.analysis.options
        return (
            self._planned(self.residual)
            if options["tested"] is None
            else Sampling(options["tested"], options["failures"])
        )

    @cached_property
    def risk(self) -> float:
        """A plan that cannot be made earns no credit, and no credit or floor outweighs defects that were found."""
        if (
            self.analysis.options["tested"] is not None
            and self.lot.size
            and self.analysis.options["failures"] >= self.lot.bad
        ):
            return 1.0
        return self.residual * self.lot.risk(*self.sampling) if self.sampling else 1.0

    def run(self, engine: Engine) -> Outcome:
        analysis, sampling, alone = self.analysis, self.sampling, self._planned(1.0)
        limit = analysis.options["consumer_risk"]
        values = {"residual": self.residual, "sample_alone": alone and alone.sample}
        if sampling is None:
            message = (
                f"no sample can hold the risks of `{analysis.name}` while allowing up to {MOST_FAILURES:,} failures"
            )
            if not analysis.options["producer_risk"]:
                message = f"no sample can hold the risk of `{analysis.name}`, not even the whole lot"
            found = unreachable(analysis.span, message, "allow fewer `failures` than `defects`, or relax a risk")
            nothing: dict[str, object] = {
                "sample": None,
                "failures": analysis.options["failures"],
                "risk": None,
                "curve": [],
            }
            return Outcome(nothing | values, sentence(found), warnings=[found])
        curve = [
            {"defects": float(d) if self.lot.size is None else int(d), "accept": self.lot.accepts(d, *sampling)}
            for d in self._grid()
        ]
        holds = limit and within(self.risk, limit.value)
        warnings = []
        if not sampling.sample and analysis.options["tested"] is None:
            message = f"`{analysis.name}` needs no sample at all, so nothing would test the assembly work"
            warnings.append(
                outside_range(analysis.span, message, "try some units anyway; credit and floors do not cover it")
            )
        warnings += self._contradictions(sampling)
        if holds is False:
            message = f"the risk of `{analysis.name}` is above its `consumer_risk`, so the lot may not be accepted"
            warnings.append(warning("lot-rejected", analysis.span, message, "hold the lot, or try more of it"))
        tables = [self._sources_table(), *([self._effort_table()] if limit else [])] if self.credits else []
        return Outcome(
            {
                "sample": sampling.sample,
                "failures": sampling.allowed,
                "risk": self.risk,
                **values,
                "holds": holds,
                "curve": curve,
            },
            self._conclusion(sampling, alone, holds),
            tables,
            lambda _: [self._chart(curve, sampling)],
            warnings,
            self._assumptions(),
        )

    def _contradictions(self, sampling: Sampling) -> list[Diagnostic]:
        leans_on_more = self.credits or self.lot.floor is not None
        if (
            self.analysis.options["tested"]
            and leans_on_more
            and sampling.allowed >= sampling.sample * self.lot.bad / (self.lot.size or 1)
        ):
            message = (
                f"the sample of `{self.analysis.name}` failed as often as a bad lot would, "
                "which belies its credit or floor"
            )
            return [
                outside_range(self.analysis.at_key("failures"), message, "judge this lot without `credit` and `floor`")
            ]
        return []

    def _conclusion(self, sampling: Sampling, alone: Sampling | None, holds: bool | None) -> str:
        analysis, risk = self.analysis, digits.percent(self.risk, 0.0 if self.risk else None)
        bad = (
            f"{float(self.lot.bad) * 100:g}% defects"
            if self.lot.size is None
            else f"{digits.counted(int(self.lot.bad), 'defect')} in {self.lot.size:,}"
        )
        failures = digits.counted(sampling.allowed, "failure") if sampling.allowed else "no failure"
        meaning = (
            f"that an accepted lot holds at least {bad}"
            if self.lot.floor is not None
            else f"of accepting a lot with {bad}"
        )
        if analysis.options["tested"] is not None:
            verdict = {None: "", True: ", so the lot may be accepted", False: ", too high to accept the lot"}[holds]
            return (
                f"After {sampling.sample:,} of `{analysis.target}` with {failures}, the "
                f"risk {meaning} is {risk}{verdict}."
            )
        saved = f" (without credit, {alone.sample:,})" if alone and alone.sample != sampling.sample else ""
        at_most = "at most " * bool(sampling.allowed)
        return (
            f"Try {sampling.sample:,} of `{analysis.target}`{saved}, and accept on "
            f"{at_most}{failures}: the risk {meaning} is {risk}."
        )

    def _assumptions(self) -> list[str]:
        name, found = self.analysis.name, []
        if self.credits:
            found.append(
                f"`{name}` treats each credited plan's risk as the chance that its part lot is bad, each independently."
            )
        if self.lot.floor is not None:
            floor = digits.stated(self.analysis.options["floor"])
            found.append(
                f"`{name}` takes the lot's reliability to be at least {floor}, every number "
                "of defects being equally likely."
            )
        return found

    def _sources_table(self) -> Table:
        assert self.structure is not None and self.sampling is not None
        rows = [
            (step.analysis.name, name, _risk(step.risk), _risk(self._residual_at({**self._risks, name: 0.0})))
            for name, step in self.credits.items()
        ]
        if bare := [name for name in self.structure[0].inputs if name not in self.credits]:
            rows.append(
                (
                    "No plan",
                    listing(bare, most=4, quote=""),
                    "100%",
                    _risk(self._residual_at(self._risks | dict.fromkeys(bare, 0.0))),
                )
            )
        rows.append(("Residual of the parts", "", _risk(self.residual), ""))
        rows.append(("Its own sample", self.analysis.target, _risk(self.lot.risk(*self.sampling)), ""))
        rows.append(("Combined", "", _risk(self.risk), ""))
        return Table("Where the risk comes from", ("Plan", "Part", "Risk", "Residual if it were 0"), rows, labels=2)

    def _effort_table(self) -> Table:
        rows = []
        for effort in _PART_EFFORTS:
            samples = {name: step.with_effort(effort) for name, step in self.credits.items()}
            residual = self._residual_at({name: risk for name, (_, risk) in samples.items()})
            found = self._planned(residual)
            trials = sum(sample for sample, _ in samples.values())
            rows.append((f"× {effort:g}", f"{trials:,}", _risk(residual), f"{found.sample:,}" if found else "–"))
        return Table(
            "How the sample falls as the parts get more trials",
            ("Part samples", "Part trials", "Residual", "Sample"),
            rows,
        )

    def with_effort(self, effort: float) -> tuple[int, float]:
        """The size and the risk of a sample that is this many times as large."""
        if self.sampling is None:
            return 0, 1.0
        sample = min(round(effort * self.sampling.sample), self.lot.size or MOST_TRIALS)
        return sample, self.residual * self.lot.risk(sample, self.sampling.allowed)

    def _grid(self) -> list[Fraction]:
        size, bad = self.lot.size, self.lot.bad
        marks = [bad, *([good_level(self.analysis)] if self.analysis.options["good_defects"] else [])]
        end = (
            min(3 * bad, Fraction(1))
            if size is None
            else Fraction(size if size <= _CURVE_POINTS else min(size, 3 * int(bad)))
        )
        steps = (end * step / _CURVE_POINTS for step in range(_CURVE_POINTS + 1))
        return sorted({*marks, *(steps if size is None else (Fraction(round(step)) for step in steps))})

    def _chart(self, curve: list[dict[str, float]], sampling: Sampling) -> Chart:
        scale, options = 100 if self.lot.size is None else 1, self.analysis.options
        shown = [
            point for point in curve if point["defects"] <= max(3 * self.lot.bad, 0 if self.lot.size is None else 5)
        ]
        line = Line(
            [scale * point["defects"] for point in shown], [point["accept"] for point in shown], "this sample alone"
        )
        marks: list[Line | Rule | Dots] = [line, Rule("x", float(scale * self.lot.bad), "bad lot")]
        if options["good_defects"]:
            marks.append(Rule("x", float(scale * good_level(self.analysis)), "good lot", demand=False))
        if self.credits or self.lot.floor is not None:
            marks.append(
                Dots(
                    [float(scale * self.lot.bad)],
                    [self.risk],
                    "risk with credit" if self.credits else "risk with the floor",
                    1,
                )
            )
        caption = f"Operating characteristic: {sampling.sample:,} tried, {sampling.allowed:,} allowed to fail"
        label = "Defects in the lot" + " (%)" * (self.lot.size is None)
        return Chart(caption, label, "Chance of acceptance", marks, whole_x=self.lot.size is not None)


def _risk(risk: float) -> str:
    return digits.percent(risk, None if risk in (0, 1) else 0.0)


def compile_step(analysis: Analysis, planner: Planner) -> AcceptStep:
    model, options = planner.model, analysis.options
    plans = [model.analyses[name.text] for name in options["credit"]]
    credits = {model.pool(plan.target): compile_step(plan, planner) for plan in plans}
    structure = planner.structure_over(analysis.target, credits, "one_event") if credits else None
    floor = options["floor"].as_fraction() if options["floor"] else None
    return AcceptStep(analysis, Lot(options["lot"], bad_level(analysis), floor), credits, structure)
