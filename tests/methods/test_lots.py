"""Lot acceptance, against exact fractions."""

from fractions import Fraction
from itertools import count
from math import comb

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats
from support import analysis, codes, refusal, run

from relspec.methods.lots import Lot

PARTS = "component a, b, c { reliability = 0.99 }\n"


def accepts(lot, defects, sample, allowed):
    found = range(min(allowed, sample) + 1)
    return Fraction(sum(comb(defects, x) * comb(lot - defects, sample - x) for x in found), comb(lot, sample))


@given(st.data(), st.integers(1, 120), st.integers(0, 4), st.integers(0, 99))
def test_risks_match_exact_sums(data, lot, allowed, floor):
    defects, sample = data.draw(st.integers(1, lot)), data.draw(st.integers(0, lot))
    assert Lot(lot, Fraction(defects)).risk(sample, allowed) == approx(
        float(accepts(lot, defects, sample, allowed)), rel=1e-11, abs=1e-40
    )
    each = [accepts(lot, d, sample, allowed) for d in range(lot * (100 - floor) // 100 + 1)]
    found = Lot(lot, Fraction(defects), Fraction(floor, 100)).risk(sample, allowed)
    assert found == approx(float(sum(each[defects:]) / sum(each)), rel=1e-9, abs=1e-40)


def test_very_large_and_unlimited_lots():
    assert Lot(10**7, Fraction(500)).risk(60_000, 2) == approx(stats.hypergeom.cdf(2, 10**7, 500, 60_000), rel=1e-9)
    above, total = (integrate.quad(lambda x: stats.binom.cdf(1, 90, x), low, 0.1)[0] for low in (0.03, 0))
    assert Lot(None, Fraction(3, 100), Fraction(9, 10)).risk(90, 1) == approx(above / total)
    assert Lot(10**12, Fraction(3 * 10**10), Fraction(9, 10)).risk(90, 1) == approx(above / total)


@pytest.mark.parametrize(("trials", "sample"), [(0, 15), (10, 14), (20, 13), (30, 11), (40, 7)])
def test_the_published_example(trials, sample):
    plans = "".join(
        f"accept {p}_lot for {p} {{ lot = 100, defects = {d}, tested = {trials} }}\n"
        for p, d in zip("abc", (5, 3, 3), strict=True)
    )
    whole = (
        "system s = series(a, b, c)\naccept w for s { lot = 100, defects = 10, consumer_risk = "
        "0.2, credit = [a_lot, b_lot, c_lot] }"
    )
    found = analysis(PARTS + plans + whole)
    assert (found["sample"], found["sample_alone"]) == (sample, 15)


def test_credit_through_levels_copies_and_redundancy():
    found = run(
        PARTS
        + """assembly inner = parallel(a, b)
        system s = series(inner, vote(2, 3 * c))
        accept pa for a { lot = 100, defects = 2, tested = 50 }
        accept pc for c { lot = 100, defects = 2, consumer_risk = 0.3 }
        accept pi for inner { lot = 100, defects = 4, tested = 10, credit = [pa] }
        accept ps for s { lot = 100, defects = 10, consumer_risk = 0.05, credit = [pi, pc] }"""
    )["analyses"]
    inner = float(accepts(100, 2, 50, 0) * accepts(100, 4, 10, 0))
    residual = 1 - (1 - inner) * (1 - float(accepts(100, 2, found["pc"]["sample"], 0)))
    assert found["ps"]["residual"] == approx(residual)
    assert found["ps"]["sample"] == next(n for n in count() if residual * accepts(100, 10, n, 0) <= 0.05)
    assert {point["defects"]: point["accept"] for point in found["pa"]["curve"]}[3] == approx(
        float(accepts(100, 3, 50, 0))
    )


@pytest.mark.parametrize(("lot", "good", "bad"), [(200, 2, 20), (60, 3, 6), (80, 0, 8)])
def test_two_risks_match_search(lot, good, bad):
    plans = ((n, c) for n in count(1) for c in range(n))
    expected = next((n, c) for n, c in plans if accepts(lot, bad, n, c) <= 0.1 and accepts(lot, good, n, c) >= 0.95)
    found = analysis(
        PARTS
        + f"accept p for a {{ lot = {lot}, defects = {bad}, consumer_risk = 0.1, good_defects = {good}, producer_risk = 0.05 }}"
    )
    assert (found["sample"], found["failures"]) == expected


def test_a_risk_equal_to_its_limit_holds_it():
    assert analysis(PARTS + "accept p for a { lot = 10, defects = 1, consumer_risk = 0.2 }")["sample"] == 8


def test_no_sample_and_no_plan_are_warned_of():
    assert codes(run(PARTS + "accept p for a { lot = 100, defects = 11, consumer_risk = 0.1, floor = 0.9 }")) == {
        "outside-range"
    }
    assert codes(run(PARTS + "accept p for a { lot = 100, defects = 2, consumer_risk = 0.1, failures = 2 }")) == {
        "unreachable"
    }


@pytest.mark.parametrize(
    ("structure", "credit", "words"),
    [
        ("series(3 * a)", "pa", "not valid"),
        ("series(b, c)", "pa", "not a part"),
        ("series(a, b)", "ps", "depends on itself"),
        ("not(a)", "pa", "`not`"),
    ],
)
def test_unsound_credit(structure, credit, words):
    text = f"system s = {structure}\naccept pa for a {{ lot = 100, defects = 5, tested = 9 }}\n"
    found = refusal(
        PARTS + text + f"accept ps for s {{ lot = 100, defects = 12, consumer_risk = 0.1, credit = [{credit}] }}"
    )
    assert words in found.message and found.line == 4


def test_no_floor_outweighs_the_defects_that_were_found():
    results = run(
        PARTS
        + "accept p for a { lot = 100, defects = 10, floor = 0.9, tested = 40, failures = 10, consumer_risk = 0.1 }"
    )
    assert (results["analyses"]["p"]["risk"], results["analyses"]["p"]["holds"]) == (1, False)


def test_one_lot_cannot_back_itself_up():
    text = """assembly u = series(a, b)
        assembly v = series(a, c)
        system s = parallel(u, v)
        accept pa for a { lot = 100, defects = 2, tested = 50 }
        accept pu for u { lot = 100, defects = 3, tested = 0, credit = [pa] }
        accept pv for v { lot = 100, defects = 3, tested = 0, credit = [pa] }
        accept p for s { lot = 100, defects = 10, consumer_risk = 5%, credit = [pu, pv] }"""
    assert "lot of `a`" in refusal(PARTS + text).message
