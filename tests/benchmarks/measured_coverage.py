"""How often the 95% bound on a series of measured parts, each failing once in a million, holds."""

import sys

import numpy as np
from scipy.special import ndtri

import relspec

VALUES, FAILING = 30, 1e-6


def bound(random, parts):
    lines = ["model { confidence = 95%, draws = 10_000 }"]
    for index, values in enumerate(random.normal(-ndtri(FAILING), 1, (parts, VALUES))):
        keys = f"count = {VALUES}, mean = {values.mean()}, sd = {values.std(ddof=1)}, lower = 0"
        lines += [f"component c{index}", f"measurement m{index} for c{index} {{ {keys} }}"]
    lines.append(f"system s = series({', '.join(f'c{index}' for index in range(parts))})")
    return 1 - relspec.loads("\n".join(lines)).run().to_dict()["nodes"]["s"]["lower"]


if __name__ == "__main__":
    programmes, random = int(sys.argv[1]) if sys.argv[1:] else 200, np.random.default_rng(0)
    for parts in (1, 3, 20):
        ratios = np.array([bound(random, parts) for _ in range(programmes)]) / (parts * FAILING)
        print(
            f"{parts} parts: holds in {np.mean(ratios >= 1):.1%}; its median is {np.median(ratios):.0f} times the truth"
        )
