"""The time of a model with a sensitivity test of 100 shots, beside the same model with 100 measured values."""

import statistics
import sys
from pathlib import Path

import numpy as np
from timing import RELSPEC, once, scratch, show

sys.path.insert(0, str(Path(__file__).parents[1]))
from sensitivity_simulation import bruceton, inline, neyer

THRESHOLDS = np.random.default_rng(0).normal(10, 1, 100)
REST = "component c, d\nsystem s = series(c, d)\ntest d { trials = 300 }\nrequire s >= 0.98\n"
MEASURED = f"measurement m for c {{ data = {THRESHOLDS.round(3).tolist()}, upper = 17 }}"
DESIGNS = {"Bruceton": bruceton(THRESHOLDS, 10, 1.0), "Neyer, each at its own level": neyer(THRESHOLDS, 6, 14, 1.0)}

if __name__ == "__main__":
    for name, rows in DESIGNS.items():
        models = [
            scratch("shots.rel", f"{REST}sensitivity t for c {{ data = {inline(rows)}, applied = 17 }}"),
            scratch("values.rel", REST + MEASURED),
        ]
        # The first turn fills the caches.
        turns = [[once([*RELSPEC, "run", model]).seconds for model in models] for _ in range(10)][1:]
        shots, values = map(statistics.median, zip(*turns, strict=True))
        show(
            f"run, 100 shots, {name}",
            f"{shots:.2f} s against {values:.2f} s: {shots / values:.2f}",
            "1",
            shots <= values,
        )
