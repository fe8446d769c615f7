"""The time to compile many copies that share two circuits, which should be proportional to their number."""

import gc
import time

from timing import show

from relspec.files.disk import Disk
from relspec.model.build import build_model
from relspec.pipeline import plan_model

MODEL = """component circuit_a, initiator
component circuit_b like circuit_a
component spare like initiator
assembly hold_down = parallel(series(circuit_a, initiator), series(circuit_b, spare))
system s = {}copies({}, hold_down, sharing = [circuit_a, circuit_b]))
test circuit_a {{ trials = 300, failures = 1 }}
test initiator {{ trials = 3000, failures = 1 }}
"""
GATES = {"in series": lambda count: "series(", "of which 2 may fail": lambda count: f"vote({count - 2}, "}


def seconds(gate, count):
    gc.collect()
    start = time.perf_counter()
    plan_model(build_model("m.rel", Disk({"m.rel": MODEL.format(gate(count), count)})))
    return time.perf_counter() - start


if __name__ == "__main__":
    for name, opening in GATES.items():
        seconds(opening, 10)
        times = {count: min(seconds(opening, count) for _ in range(3)) for count in (250, 1000, 4000)}
        for fewer, more in ((250, 1000), (1000, 4000)):
            figure = f"{times[fewer]:.3f} s to {times[more]:.3f} s (× {times[more] / times[fewer]:.1f})"
            show(f"{fewer:,} to {more:,} copies, {name}", figure, "about × 4", times[more] <= 5 * times[fewer])
