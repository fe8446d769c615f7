"""Whole-process times for everyday work, and how time and memory grow. Arguments pick benchmarks by name."""

import os
import sys

import generated
from timing import MODELS, RELSPEC, once, relspec, scratch, show


def within(work, timed, limit):
    show(work, f"{timed.seconds:.2f} s, {timed.megabytes:.0f} MB", f"< {limit} s", timed.seconds < limit)


def check():
    within("check, launch vehicle", relspec("check", MODELS / "launch_vehicle.rel", repeats=7), 0.5)
    within("check, 100,000 lines", relspec("check", scratch("long.rel", generated.long_file())), 15)


def run():
    model = scratch("ten.rel", generated.series_model(10) + "require s >= 0.5\n")
    within("run, 10 components with a requirement", relspec("run", model), 2)
    cold = os.environ | {"NUMBA_CACHE_DIR": str(scratch("cold")), "XDG_CACHE_HOME": str(scratch("cold"))}
    within("the same, first run ever", once([*RELSPEC, "run", model], env=cold), 30)
    cold = {key: f"{value}-again" if "cold" in value else value for key, value in cold.items()}
    within(
        "launch vehicle's report, first run ever",
        once([*RELSPEC, "report", MODELS / "launch_vehicle.rel", "-o", scratch("r.html")], env=cold),
        30,
    )


def analyses():
    within(
        "group simulation, 20 parts, 6 failures in 200",
        relspec("run", scratch("group.rel", generated.grouped_parts())),
        2,
    )
    within("campaign, 20 priced nodes", relspec("run", scratch("campaign.rel", generated.priced_nodes())), 10)
    lives = scratch("lives.rel", generated.fitted_lives())
    within("shelf life, 50 fitted laws", relspec("run", lives), 5)
    within("network, 8 × 8 grid of links", relspec("run", scratch("grid.rel", generated.grid(8))), 2)
    plan = (
        "component x {{ reliability = 1 }}\naccept a for x {{ lot = {}, defects = 3%, "
        "consumer_risk = 5%, floor = 0.9 }}"
    )
    small, large = (relspec("run", scratch("lot.rel", plan.format(lot))).seconds for lot in (100, 10_000_000))
    show(
        "lot of ten million against a lot of a hundred",
        f"{large:.2f} s against {small:.2f} s",
        "as quick",
        large < 1.2 * small,
    )


def reports():
    for model in sorted(MODELS.glob("*.rel")):
        within(f"report, {model.name}", relspec("report", model, "-o", scratch("r.html")), 5)
    within(
        "report, 1,000 components",
        relspec("report", scratch("plant.rel", generated.plant(1000)), "-o", scratch("r.html"), repeats=1),
        20,
    )
    size = scratch("r.html").stat().st_size / 1e6
    show("its size", f"{size:.2f} MB", "< 5 MB", size < 5)


def growth():
    small = relspec("run", scratch("plant.rel", generated.plant(1000)), "--json", repeats=1)
    large = once([*RELSPEC, "run", scratch("plant.rel", generated.plant(10_000)), "--json"])
    show(
        "1,000 tested components", f"{small.seconds:.1f} s, {small.megabytes:.0f} MB", "< 600 MB", small.megabytes < 600
    )
    ratios = large.seconds / small.seconds, large.megabytes / small.megabytes
    figure = f"{large.seconds:.1f} s (× {ratios[0]:.1f}), {large.megabytes:.0f} MB (× {ratios[1]:.1f})"
    show("10,000 tested components", figure, "about × 10", max(ratios) < 11)


if __name__ == "__main__":
    for benchmark in (check, run, analyses, reports, growth):
        if benchmark.__name__ in (sys.argv[1:] or [benchmark.__name__]):
            benchmark()
