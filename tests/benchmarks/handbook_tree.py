"""A fault tree of 1,000 events with one failed test of the top event, beside the same tree untested."""

import random

from timing import relspec, scratch, show


def tree(form, tests=""):
    draw, lines = random.Random(1), []
    for index in range(1000):
        median, factor = 10 ** draw.uniform(-5, -3), draw.choice([3, 5, 10])
        lines.append(f"component e{index} {{ {form(median, factor)} }}")
    for gate in range(100):
        e = [f"e{index}" for index in range(10 * gate, 10 * gate + 10)]
        inputs = (
            f"{e[0]}, {e[1]}, parallel({e[2]}, {e[3]}), parallel({e[4]}, {e[5]}, {e[6]}), vote(2, {', '.join(e[7:])})"
        )
        lines.append(f"assembly g{gate} = series({inputs})")
    return "\n".join([*lines, f"system top = series({', '.join(f'g{gate}' for gate in range(100))})", tests])


def lognormal(median, factor):
    return f"unreliability = lognormal({median:.3g}, {factor})"


def beta(median, factor):
    failures = {3: 1.8, 5: 0.62, 10: 0.5}[factor]
    return f"prior = beta({failures / median:.4g}, {failures})"


if __name__ == "__main__":
    for form in (lognormal, beta):
        untested, tested = (
            relspec("run", scratch("tree.rel", tree(form, tests))).seconds
            for tests in ("", "test top { trials = 20, failures = 1 }")
        )
        figure = f"{tested:.2f} s against {untested:.2f} s: {tested / untested:.1f} ×"
        show(f"1,000 {form.__name__} events, one failed test", figure, "1.5 ×", tested <= 1.5 * untested)
