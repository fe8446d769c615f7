"""The report of 20 measurements, 3 accelerated laws and aged system tests, beside that of a small ageing model."""

import statistics
from pathlib import Path

from timing import RELSPEC, once, scratch

PEER = Path(__file__).parents[1] / "released" / "examples-0.1.0" / "auto_injector.rel"


def model(failures, with_values):
    lines = ["model { stored_at = 25 °C, at = 2 years }"]
    for index in range(20):
        values = [round(statistics.NormalDist(6).inv_cdf((rank + 0.5) / (30 + index)), 3) for rank in range(30 + index)]
        keys = f"data = {values}" if with_values else f"count = {len(values)}, mean = 6, sd = 1"
        lines += [f"component c{index}", f"measurement m{index} for c{index} {{ {keys}, lower = 0 }}"]
    for index, acceleration in enumerate(("q10(2)", "arrhenius(0.7 eV)", "arrhenius")):
        lines.append(f"component c{20 + index} {{ life = weibull, acceleration = {acceleration} }}")
        for months, celsius, failed in ((12, 25, 0), (6, 55, 1), (12, 55, 5), (6, 70, 12)):
            keys = f"age = {months} months, stored_at = {celsius} °C, trials = 200, failures = {failed}"
            lines.append(f"inspection c{20 + index} {{ {keys} }}")
    lines.append(f"system s = series({', '.join(f'c{index}' for index in range(23))})")
    lines.append("test s { trials = 300, age = 1 year }")
    lines.append(f"test s {{ trials = 100, failures = {failures}, age = 6 months, stored_at = 55 °C }}")
    return "\n".join([*lines, "require s >= 0.99"])


def seconds(path):
    return statistics.median(once([*RELSPEC, "report", path, "-o", scratch("report.html")]).seconds for _ in range(3))


if __name__ == "__main__":
    peer = seconds(PEER)
    print(f"The small model: {peer:.1f} s")
    for failures, with_values in ((0, False), (0, True), (2, False)):
        own = seconds(scratch("measured.rel", model(failures, with_values)))
        form = "Values" if with_values else "Summaries"
        print(f"{form}, and {failures} unexplained failures: {own:.1f} s, {own / peer:.1f} times (aim: 2)")
