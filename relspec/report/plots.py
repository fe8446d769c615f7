"""Charts as SVG. Every mark differs by dash or shape as well as by colour, and the colours follow the page's."""

from __future__ import annotations

import io
import re
import textwrap
import warnings
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from relspec.diagnostics import columns, printable
from relspec.report.presentation import Band, Beyond, Chart, Columns, Dots, Line, Mark, Rows, Rule

# The page's variable for each colour; a figure that stands alone keeps the colour itself.
PALETTE = {
    "ink": "#1c2430",
    "muted": "#566273",
    "rule": "#d5dae1",
    "paper": "#fffffe",
    "bad": "#b3261e",
    "series-0": "#1f5fa8",
    "series-1": "#b45f06",
    "series-2": "#1b7a5a",
    "series-3": "#7a4fa3",
}
_DASHES: tuple[Any, ...] = ("-", (0, (5, 2)), (0, (1, 1.3)), (0, (6, 2, 1, 2)), (0, (3, 3)), (0, (8, 3)))
_WIDTH = 5.0
_SHAPES = "osD^vP"
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "relspec",
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": PALETTE["rule"],
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), PALETTE["ink"]),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), PALETTE["muted"]),
}


def svg_of(chart: Chart, identity: str, inline: bool) -> str:
    """`identity` keeps this figure's ids apart from those of the others on a page."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(action="ignore"):
        text = io.StringIO()
        blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        _figure(chart).savefig(
            text, format="svg", metadata=blank, transparent=inline, facecolor="none" if inline else "white"
        )
    svg = text.getvalue()
    svg = re.sub(r"<defs>\s*<style.*?</defs>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)

    def retouched(tag: re.Match[str]) -> str:
        result = re.sub(r'( id="|href="#|url\(#)', rf"\1{identity}-", re.sub(r'^<g id="[^"]*"', "<g", tag[0]))
        result = re.sub(r"'DejaVu Sans'[^;\"]*", "system-ui, 'DejaVu Sans', Arial, sans-serif", result)
        for name, colour in PALETTE.items() if inline else ():
            result = re.sub(rf"(?<=: ){colour}", f"var(--{name})", result)
        return " ".join(re.sub(r"(\.\d\d)\d+", r"\1", result).split())

    # Only tags are retouched, never the text between them.
    return re.sub(r">\s+<", "><", re.sub(r"<[^>]*>", retouched, svg))


def _label(text: str, width: int = 46) -> str:
    return textwrap.shorten(printable(text), width, placeholder="…") if " " in text else printable(text)[:width]


def _figure(chart: Chart) -> Figure:
    rows = next((len(mark.names) for mark in chart.marks if isinstance(mark, Rows)), 0)
    figure = Figure()
    axes = figure.add_subplot()
    legend: dict[str, Any] = {}
    for mark in chart.marks:
        for label, handle in _draw(axes, mark).items():
            legend.setdefault(_label(label), handle)
    legend.pop("", None)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    if chart.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda value, _: f"{value:.0e}".replace("e-0", "e-").replace("e+00", ""))
        )
        axes.xaxis.set_minor_formatter(FuncFormatter(lambda *_: ""))
    else:
        axes.xaxis.set_major_locator(
            MaxNLocator(4 if np.ptp(axes.get_xlim()) < 0.02 else 7, integer=chart.whole_x, steps=[1, 2, 5, 10])
        )
    if chart.log_y:
        axes.set_yscale("log")
        if np.ptp(np.log10(axes.get_ylim())) < 2.5:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(FuncFormatter(lambda *_: ""))
    if chart.y_label == "Density":
        axes.set(ylim=(0, None), yticks=[])
    for mark in chart.marks:
        if isinstance(mark, Beyond) and mark.start < (end := axes.get_xlim()[1]):
            span = axes.axvspan(
                mark.start, end, facecolor="none", edgecolor=PALETTE["rule"], hatch="///", linewidth=0, zorder=0
            )
            legend[mark.label] = span
            axes.set_xlim(right=end)
    # A leading space, because matplotlib drops a label that starts with an underscore.
    labels = [f" {label}" for label in legend]
    longest = max(map(len, labels), default=0)
    across = 3 if longest < 17 else 2 if longest < 30 else 1
    if legend:
        figure.legend(legend.values(), labels, loc="lower center", ncols=across, handletextpad=0.2, columnspacing=1.2)
    # Margins are set by hand, in inches: the automatic layout would draw everything twice.
    ticks = axes.yaxis.get_major_formatter().format_ticks(axes.get_yticks().tolist())
    left = 0.2 + 0.085 * max(map(columns, ticks), default=0) + 0.22 * bool(chart.y_label)
    below, plot = 0.62 + 0.2 * -(-len(labels) // across), 0.2 + 0.34 * rows if rows else 2.3
    figure.set_size_inches(_WIDTH, height := below + plot + 0.2)
    figure.subplots_adjust(left / _WIDTH, below / height, 1 - 0.3 / _WIDTH, 1 - 0.2 / height)
    return figure


def _draw(axes: Any, mark: Mark) -> dict[str, Any]:
    group = getattr(mark, "group", 0)
    colour = PALETTE[f"series-{group % 4}"]
    match mark:
        case Line(x, y, label):
            return {label: axes.plot(x, y, color=colour, linestyle=_DASHES[group % 6], linewidth=1.8)[0]}
        case Band(x, low, high, label):
            return {label: axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)}
        case Dots(x, y, label, _, intervals):
            if intervals:
                axes.vlines(x, *intervals, color=colour, linewidth=1.2)
            return {label: axes.plot(x, y, _SHAPES[group % 6], color=colour, markersize=4.5)[0]}
        case Rule(axis, value, label, demand):
            line = axes.axvline if axis == "x" else axes.axhline
            return {
                label: line(
                    value,
                    color=PALETTE["bad" if demand else "ink"],
                    linestyle=_DASHES[1 if demand else 2],
                    linewidth=1.4,
                )
            }
        case Columns(x, heights):
            axes.bar(x, heights, 0.8 * (x[1] - x[0] if len(x) > 1 else 1), color=colour)
        case Rows(names, means, lowers):
            places = np.arange(len(names))
            axes.hlines(places, lowers, means, color=colour, linewidth=1.8)
            axes.set_yticks(places, [_label(name, 26) for name in names])
            axes.set_ylim(len(names) - 0.5, -0.5)
            bound = axes.plot(lowers, places, "|", color=colour, markersize=11, markeredgewidth=2)[0]
            return {"mean": axes.plot(means, places, "o", color=colour)[0], "lower bound": bound}
    return {}
