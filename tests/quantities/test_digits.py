from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import relspec
from relspec.quantities import Probability, digits

THRESHOLDS = st.sampled_from(["0.3", "0.5", "0.9", "0.95", "0.9502", "0.99999", "0.999999999"]).map(Decimal)
GAPS = st.builds(lambda sign, power: sign * 10.0**power, st.sampled_from([-1, 1]), st.floats(-10, -1))
ERRORS = st.sampled_from([0.0, 1e-4, 1e-2])


def read(shown):
    shown = shown.replace(",", "").removesuffix(" years").removesuffix(" year")
    return 1 - Decimal(shown[4:]) if shown.startswith("1 − ") else Decimal(shown)


@given(THRESHOLDS, GAPS, ERRORS, st.booleans())
def test_a_reliability_is_shown_on_its_side_of_a_threshold(threshold, gap, error, is_bound):
    wanted = Probability.exactly(threshold)
    probability = Probability.of_failure(wanted.complement * (1 - gap))
    shown = read(digits.reliability(probability, error * wanted.complement, is_bound, [wanted]))
    assert shown.compare(threshold) == (1 if gap > 0 else -1)
    in_ppm = read(
        digits.failure(probability, error * wanted.complement, is_bound, [wanted], "ppm").removesuffix(" ppm")
    )
    assert in_ppm.compare((1 - threshold).scaleb(6)) == (-1 if gap > 0 else 1)


@given(
    st.sampled_from(["0.00001", "0.05", "0.9", "0.99999"]).map(Decimal),
    GAPS.filter(lambda gap: abs(gap) > 1e-9),
    ERRORS,
)
def test_a_percentage_is_shown_on_its_side_of_a_threshold(threshold, gap, error):
    share = float(threshold) + gap * float(min(threshold, 1 - threshold))
    shown = read(digits.percent(share, error, [float(threshold)]).removesuffix("%"))
    assert shown.compare(100 * threshold) == (1 if gap > 0 else -1)


@given(st.sampled_from([0.25, 7.0, 100 / 12, 43_830.0]), GAPS, ERRORS)
def test_a_shelf_life_rounds_down_but_not_across_a_threshold(threshold, gap, error):
    life = threshold * (1 + gap)
    shown = float(read(digits.shelf_life(life, "years", error * threshold, [threshold])))
    assert shown <= life * (1 + 1e-11) and (shown > threshold) == (gap > 0)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("component a { reliability = 0.949996 }\nrequire a >= 0.95", "Lower confidence bound 0.949996"),
        ("component a { unreliability = 10.002 ppm }\nrequire a <= 10 ppm", "Upper confidence bound 10.002 ppm"),
        (
            "component a { life = exponential(mean = 47.4559 years) }\nshelf_life l for a { reliability = 0.9 }\n"
            "require l >= 5 years",
            "may be stored for 4.999 years",
        ),
    ],
)
def test_a_verdict_that_is_just_missed_shows_it(text, shown):
    assert shown in repr(relspec.loads(text).run())
