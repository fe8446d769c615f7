"""`group` and `group_simulation`: what the parts gain from being tested in an assembly."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relspec.analyses.estimate.common import estimated, figure_values, record_of
from relspec.analyses.presentation import Chart, Line, Table, density
from relspec.analyses.steps import Description, Outcome, not_converged, outside_range
from relspec.circuit.operations import Floats
from relspec.compiler.plan import Planner
from relspec.diagnostics import Diagnostic, listing
from relspec.methods import estimates
from relspec.model.shapes import series_components
from relspec.model.types import Analysis, Counts
from relspec.quantities import Chance, digits
from relspec.runtime.answers import Figures
from relspec.runtime.engine import Engine
from relspec.runtime.group_simulation import Series, simulate_group


@dataclass(frozen=True)
class GroupStep:
    analysis: Analysis
    counts: Counts
    blamed: Mapping[str, float]

    @property
    def _simulated(self) -> bool:
        return bool(self.analysis.options["method"] == "group_simulation")

    def describe(self) -> Description:
        reason = "the method is a simulation; its series are weighted" if self._simulated else "one equation in q"
        return Description(
            f"{record_of(self.counts)} of {len(self.blamed)} parts together", not self._simulated, reason
        )

    def run(self, engine: Engine) -> Outcome:
        analysis, confidence = self.analysis, self.analysis.options["confidence"]
        warnings: list[Diagnostic] = []
        series, values = None, {}
        if self._simulated:
            series = self._simulate(engine, warnings)
            alike = {m: _weighted(q, series, confidence) for m, q in zip(series.blamed, series.failing, strict=True)}
            parts = {name: alike[failures] for name, failures in self.blamed.items()}
        else:
            q, found = estimates.group(*self.counts, list(self.blamed.values()), confidence)
            parts, values = (
                {name: Figures(*part) for name, part in zip(self.blamed, found, strict=True)},
                {"q": q or 0.0},
            )
            if q is None:
                message = (
                    f"the parts of `{analysis.target}` already multiply to more than its own mean, so q is set to 0"
                )
                warnings.append(outside_range(analysis.span, message, "blame each failure on a part, or use `bayes`"))
        own = {name: estimates.direct(self.counts.trials, m, confidence).lower for name, m in self.blamed.items()}
        flattered = [
            name for name, m in self.blamed.items() if m and parts[name].lower.value > own[name].value * (1 + 1e-9)
        ]
        if flattered:
            message = (
                f"the method spreads failures over all parts, which lifts {listing(flattered)} above its own bound"
            )
            warnings.append(
                outside_range(analysis.span, message, "quote a blamed part's own `direct` bound, or use `bayes`")
            )
        gains = {name: estimates.equivalent_trials(part.mean, self.blamed[name]) for name, part in parts.items()}
        details = {
            name: figure_values(part) | {"equivalent_trials": gains[name], "direct_lower": own[name].value}
            for name, part in parts.items()
        }
        whole = estimates.direct(*self.counts, confidence)
        return estimated(
            analysis,
            whole,
            f"Each part gains as much as from {_range(gains)} trials of its own. From {record_of(self.counts)}",
            {**values, "parts": details},
            tables=[self._table(parts, own, gains, flattered)],
            charts=lambda _: [self._chart(whole, parts, series)],
            warnings=warnings,
            assumptions=[f"`{analysis.name}` takes the parts of `{analysis.target}` to be about equally reliable."],
        )

    def _simulate(self, engine: Engine, warnings: list[Diagnostic]) -> Series:
        options, blamed = self.analysis.options, np.array(list(self.blamed.values()), float)
        low = min(0.05, 0.5 / len(blamed))
        shares = (
            (options["shares"][0].value, options["shares"][1].value)
            if options["shares"]
            else (low, 2 / len(blamed) - low)
        )
        series = simulate_group(*self.counts, blamed, options["floor"].value, shares, options["runs"], engine.workers)
        if series.effective < options["runs"] - 1:
            reason = f"{int(series.effective):,} of {options['runs']:,} effective series were reached"
            warnings.append(not_converged(self.analysis.span, f"`{self.analysis.name}`", reason))
        if estimates.direct(*self.counts, Chance(0.9, 0.1)).lower.value < options["floor"].value:
            message = (
                f"the tests leave room for `{self.analysis.target}` to be below the `floor`, which lifts its parts"
            )
            warnings.append(
                outside_range(self.analysis.at_key("floor"), message, "lower `floor`, unless service has shown it")
            )
        return series

    def _table(
        self, parts: Mapping[str, Figures], own: Mapping[str, Chance], gains: Mapping[str, float], flattered: list[str]
    ) -> Table:
        rows = [
            (
                name + " (flattered)" * (name in flattered),
                digits.number(self.blamed[name]),
                digits.reliability(part.mean, part.mc_error),
                digits.reliability(part.lower, part.lower_error, bound=True),
                digits.reliability(own[name], bound=True),
                f"{gains[name]:,.0f} (× {gains[name] / self.counts.trials:.1f})",
            )
            for name, part in parts.items()
        ]
        headings = ("Part", "Blamed", "Mean", "Lower bound", "Its own bound", "Equivalent trials")
        flagged = frozenset(row for row, name in enumerate(parts) if name in flattered)
        return Table("What each part gains from being tested in the assembly", headings, rows, flagged=flagged)

    def _chart(self, whole: estimates.Estimate, parts: Mapping[str, Figures], series: Series | None) -> Chart:
        low = max(0.0, whole.mean.value - 3.5 * whole.sd)
        lines = [Line(*_beta_density(whole.mean, whole.sd, low), self.analysis.target)]
        for group, failures in enumerate(sorted(set(self.blamed.values()))[:5]):
            names = [name for name, blamed in self.blamed.items() if blamed == failures]
            part = parts[names[0]]
            curve = (
                density(1 - series.failing[group], low, 1, series.weights) if series else _beta_density(*part[:2], low)
            )
            lines.append(Line(*curve, listing(names, most=3, quote=""), group + 1))
        return Chart(f"Densities of `{self.analysis.target}` and its parts", "Reliability", "Density", lines)


def _range(gains: Mapping[str, float]) -> str:
    return " to ".join(dict.fromkeys(f"{end(gains.values()):,.0f}" for end in (min, max)))


def _weighted(failing: Floats, series: Series, confidence: Chance) -> Figures:
    mean = float(np.average(failing, weights=series.weights))
    sd = math.sqrt(np.average((failing - mean) ** 2, weights=series.weights))
    order = np.argsort(failing)
    below = np.cumsum(series.weights[order]) / series.weights.sum()
    shares = confidence.value + np.array([0, -1, 1]) * math.sqrt(
        confidence.value * confidence.complement / series.effective
    )
    bound, less, more = np.interp(shares, below, failing[order]).tolist()
    error = sd / math.sqrt(series.effective)
    return Figures(
        Chance.of_failure(mean), sd, Chance.of_failure(bound), error, int(series.effective), (more - less) / 2
    )


def _beta_density(mean: Chance, sd: float, low: float) -> tuple[Floats, Floats]:
    a, b = estimates.matching_beta(mean, sd)
    failing = (1 - low) * (np.arange(400) + 0.5) / 400
    scale = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
    return 1 - failing, np.exp(scale + (a - 1) * np.log1p(-failing) + (b - 1) * np.log(failing))


def compile_group(analysis: Analysis, planner: Planner) -> GroupStep:
    model = planner.model
    blamed = dict.fromkeys(series_components(model, analysis.target) or (), 0.0)
    for test in model.tests_of(analysis.target):
        for blame in test.blame:
            if blame.failures:
                blamed[blame.part] += test.weight * blame.failures
    return GroupStep(analysis, model.counts(analysis.target), blamed)
