"""Bounds from aged tests hold as often as they say. `benchmarks/calibration.py` is the long form."""

import pytest
from aged_simulation import coverage
from scipy import stats


@pytest.mark.slow
@pytest.mark.usefixtures("either_method")
def test_a_claim_at_90_percent_holds_nine_times_in_ten():
    held = coverage(range(120), draws=1000)
    for claim in ("system, lower bound", "ageing part, lower bound", "any parameter, interval"):
        assert len(held[claim]) >= 80
        assert stats.binomtest(sum(held[claim]), len(held[claim]), 0.9).pvalue > 0.003, claim
