"""How often the 90% lower bound from a fitted `defective_weibull` life is below the true reliability.

The argument is the number of simulated life tests for each row. Each test inspects its units at eight ages up to 1,
and the bound is asked for at three ages. A test in which no unit survives to age 1 has another anchor, and is skipped.
"""

import sys

import numpy as np

import relspec

ENDS = np.append(0, np.geomspace(0.01, 1, 8).round(4))
AGES = (0.1, 1, 10)
# The fraction, the scale, the shape and the number of units.
TRUTHS = {
    "Levelled off": (0.01, 0.05, 0.7, 3000),
    "Partly levelled off": (0.05, 0.7, 1.5, 500),
    "Every unit can fail": (1, 10, 1.5, 1000),
    "A very early plateau": (0.03, 0.05, 3, 1000),
}


def from_prior(random):
    failed, position, shape_position = random.random(3)
    fraction, shape = failed**position, 0.5 * 20**shape_position
    return fraction, (-np.log1p(-failed / fraction)) ** (-1 / shape), shape, 200


def outcomes(random, fraction, scale, shape, units):
    """Return for each age whether the bound is valid, and then whether the run has a warning about the fit."""

    def failing(ages):
        return -fraction * np.expm1(-((np.array(ages) / scale) ** shape))

    *failures, survivors = random.multinomial(units, np.diff([*failing(ENDS), 1]))
    if not survivors:
        return None
    lines = ["model { draws = 10_000 }", "component c { life = defective_weibull }"]
    lines.append(f"lifetime c {{ survived = 1 year, count = {survivors} }}")
    for since, until, count in zip(ENDS[:-1], ENDS[1:], failures, strict=True):
        if count:
            lines.append(f"lifetime c {{ failed = ({since} years, {until} years), count = {count} }}")
    lines += [f"require c >= 0.000001 {{ at = {age} years }}" for age in AGES]
    results = relspec.loads("\n".join(lines)).run()
    bounds = np.array([each.achieved for each in results.requirements])
    return *(bounds <= 1 - failing(AGES)), any(each.code in ("weak-data", "tests-differ") for each in results.warnings)


def main(tests):
    random = np.random.default_rng(0)
    print("| Truth |", " | ".join(f"At {age:g}" for age in AGES), "| Warned | Tests |\n|---|--:|--:|--:|--:|--:|")
    for name, truth in {"Drawn from the prior": None, **TRUTHS}.items():
        found = [outcomes(random, *(truth or from_prior(random))) for _ in range(tests if truth else 3 * tests)]
        found = [each for each in found if each]
        print(
            f"| {name} |",
            " | ".join(f"{share:.0%}" for share in np.mean(found, axis=0)),
            f"| {len(found)} |",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
