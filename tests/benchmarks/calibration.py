"""How often 90% bounds and intervals from aged tests hold the truth. The argument is the number of programmes."""

import sys
from pathlib import Path

from scipy import stats
from timing import show

sys.path.insert(0, str(Path(__file__).parents[1]))

from aged_simulation import coverage

if __name__ == "__main__":
    programmes = int(sys.argv[1]) if sys.argv[1:] else 600
    for claim, held in coverage(range(10_000, 10_000 + programmes), draws=4000).items():
        count = len(held)
        show(
            claim,
            f"{sum(held) / count:.1%} ± {(0.9 * 0.1 / count) ** 0.5:.1%} of {count:,}",
            "90%",
            stats.binomtest(sum(held), count, 0.9).pvalue > 0.003,
        )
