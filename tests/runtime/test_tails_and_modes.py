"""Means that rest on rare draws, and posteriors with separate modes, against quadrature."""

import pytest
from quadrature import chained_modes, drifting_copies, parity_modes, tied_copies, weibull_copies
from support import codes, run

import relspec


def run_at(age, text, seed):
    return run(f"model {{ draws = 4000, at = {age} years }}\n{text}", seed=seed, threads=1)


def is_called_rough(results):
    return any(each["code"] == "rough-mean" and "`s`" in each["message"] for each in results["warnings"])


@pytest.mark.parametrize(
    ("age", "family", "arguments", "seed"),
    [
        (1, weibull_copies, (3, 1), 1),
        (1, weibull_copies, (3, 1), 2),
        (1, weibull_copies, (6, 1), 3),
        (1, weibull_copies, (5, 1, 2e-14), 1),
        (0, tied_copies, (12,), 1),
        (0, tied_copies, (30, 1e-24), 1),
        (4, drifting_copies, (1, 4, 94), 1),
    ],
)
@pytest.mark.slow_after(1)
@pytest.mark.usefixtures("either_method")
def test_a_mean_in_a_heavy_tail_is_found(age, family, arguments, seed):
    text, mean = family(*arguments)
    results = run_at(age, text, seed)
    assert results["nodes"]["s"]["unreliability"] == pytest.approx(mean, rel=0.1, abs=0)
    assert not is_called_rough(results)


@pytest.mark.parametrize("arguments", [(3, 4, 90), (1, 4, 80), (1, 4, 80, 1e-11)])
@pytest.mark.slow
def test_a_tail_that_no_plain_draw_shows_meets_no_requirement(arguments):
    text, mean = drifting_copies(*arguments)
    results = run_at(4, text + f"require s <= {0.7 * mean:.6e} {{ basis = mean }}", 2)
    assert results["requirements"][0]["verdict"] != "met"
    assert is_called_rough(results) or results["nodes"]["s"]["unreliability"] == pytest.approx(mean, rel=0.2, abs=0)


@pytest.mark.parametrize(("age", "family", "arguments"), [(15, weibull_copies, (1, 15)), (0, tied_copies, (2,))])
@pytest.mark.usefixtures("either_method")
def test_a_light_tail_is_not_rough(age, family, arguments):
    text, mean = family(*arguments)
    results = run_at(age, text + f"require s <= {1.3 * mean:.6e} {{ basis = mean }}", 1)
    assert results["nodes"]["s"]["unreliability"] == pytest.approx(mean, rel=0.1)
    assert results["requirements"][0]["verdict"] == "met" and "rough-mean" not in codes(results)


@pytest.mark.parametrize(
    ("family", "arguments", "seed"),
    [
        (chained_modes, (2, 2000, 20, 1), 2),
        (chained_modes, (3, 2000, 20, 1), 1),
        (parity_modes, (300, 6, 1), 1),
    ],
)
@pytest.mark.slow
@pytest.mark.usefixtures("either_method")
def test_a_light_mode_gets_its_weight(family, arguments, seed):
    text, weight = family(*arguments)
    draws = draws_of_first_part(text, seed)
    assert (draws < 0.5).mean() == pytest.approx(weight, abs=4 * (weight / len(draws)) ** 0.5)


def draws_of_first_part(text, seed):
    return relspec.loads("model { draws = 20000 }\n" + text).run(seed, threads=1).draws("p0")
