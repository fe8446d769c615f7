"""The node's own tests, the shares of the risk that caveats concern, and the account of the evidence.

All data are invented.
"""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from invented import drift, inspections, outcome, points
from pytest import approx
from scipy import stats

SAG = drift(points(lambda age: 100 - age, [0, 1, 2]), "lower = 90")
MEASUREMENT = "measurement m for seal { count = 20, mean = 0, sd = 1, upper = 5 }"


def assessment(*statements):
    return outcome(*statements).run._run.assessment


@settings(max_examples=25)
@given(
    tests=st.lists(
        st.tuples(st.integers(3, 60), st.integers(0, 3), st.booleans(), st.sampled_from([1, 1, 0.5])), max_size=3
    ),
    confidence=st.sampled_from([0.6, 0.9, 0.99]),
)
def test_own_tests_count_fixed_failures_and_leave_discounted_records_out(tests, confidence):
    found = outcome(
        "component a\nsystem s = series(a)\ntest a { trials = 500 }",
        *(
            f"test s {{ trials = {n}, failures = {m}, fixed = {m if is_fixed else 0}, weight = {weight} }}"
            for n, m, is_fixed, weight in tests
        ),
        f"require s >= 0.9 {{ confidence = {confidence} }}",
    )
    trials, failures = (sum(test[column] for test in tests if test[3] == 1) for column in (0, 1))
    lower = stats.beta.ppf(1 - confidence, trials - failures, failures + 1) if trials > failures else 0
    expected = {"trials": trials, "failures": failures, "lower": approx(lower)} if trials else None
    assert found.requirement["own_tests"] == expected


def test_own_tests_at_an_age_count_older_units_and_younger_failures():
    found = outcome(
        "component a { prior = uniform, life = exponential }",
        "test a { trials = 100, failures = 1 }\ntest a { trials = 30, age = 6 years }",
        "shelf_life keep for a { reliability = 0.8, confidence = 80% }\nrequire keep >= 5 years",
    )
    assert found.requirement["own_tests"] == {"trials": 31, "failures": 1, "lower": approx(stats.beta.ppf(0.2, 30, 2))}
    assert "(30 of 31 passed; 99 more do not count, because they had not reached the required age" in found.text


def test_a_verdict_on_measured_values_has_no_own_tests():
    found = outcome("component seal\ntest seal { trials = 9 }", MEASUREMENT, "require m >= 0.9")
    assert found.requirement["own_tests"] is None


@settings(max_examples=10)
@given(age=st.sampled_from([1, 4, 20]), mean_life=st.sampled_from([50, 500, 5000]))
def test_caveats_are_ordered_by_their_share_of_the_risk_at_the_required_age(age, mean_life):
    found = assessment(
        f"component ageing {{ life = exponential(mean = {mean_life} years), common_cause = 0.1 }}",
        "component untested\ncomponent backup { reliability = 0.98 }",
        "system s = series(ageing, parallel(untested, backup))",
        f"require s >= 0.1 {{ at = {age} years }}",
    )
    [requirement] = found.requirements
    of_ageing, of_pair = 1 - math.exp(-age / mean_life), 0.5 * 0.02
    failing = 1 - (1 - of_ageing) * (1 - of_pair)
    concerns = {each.code: (each.parts, each.share) for each in requirement.caveats.by_risk}
    assert concerns["no-evidence"] == (("untested",), approx(1 - of_ageing / failing))
    assert concerns["lone-common-cause"] == (("ageing",), approx(1 - of_pair / failing))
    shares = [share for _, share in concerns.values()]
    assert shares == sorted(shares, reverse=True)
    assert requirement.caveats.codes == tuple(sorted(concerns))


@pytest.mark.parametrize(
    ("unreliability", "remedy"), [(0.2, "Declare the other units"), (1e-4, "Test that part, alone or in an assembly")]
)
def test_the_next_action_follows_the_risk(unreliability, remedy):
    [requirement] = assessment(
        f"component lone {{ unreliability = {unreliability}, common_cause = 0.1 }}",
        "component untested\ncomponent backup { reliability = 0.98 }\ncomponent tested\ntest tested { trials = 900 }",
        "system s = series(lone, tested, parallel(untested, backup))\nrequire s >= 0.5",
    ).requirements
    assert requirement.next_action.startswith(remedy)


def test_a_caveat_on_little_of_the_risk_points_to_the_part_with_most_of_it():
    found = outcome(
        "component seal\ncomponent valve { unreliability = 1e-3 }\nsystem s = series(seal, valve)",
        "measurement m for seal { count = 20, mean = 0, sd = 1, upper = 9 }\nrequire s >= 0.998",
    )
    assert "This concerns less than 1% of the risk, in `seal`." in found.text
    assert (
        "Next: First review the evidence and assumptions for `valve`, because it accounts for more than 99%"
        in found.text
    )


def test_a_warning_at_a_requirement_names_the_part_that_it_is_about():
    [requirement] = assessment(
        "component seal { life = exponential }\ncomponent valve { reliability = 0.9 }\nsystem s = series(seal, valve)",
        inspections((1, 2000, 1)),
        "require s >= 0.5 { at = 10 years }",
    ).requirements
    [concern] = [each for each in requirement.caveats.by_risk if each.code == "extrapolated"]
    # The survival of one year has the posterior Beta(2000, 2), and that of ten years is its tenth power.
    survival = stats.beta.moment(10, 2000, 2)
    assert (concern.parts, concern.share) == (("seal",), approx(1 - 0.1 / (1 - 0.9 * survival), rel=0.03))


def test_a_doubt_about_a_drift_that_limits_the_age_concerns_the_whole_verdict():
    [requirement] = assessment(
        "component seal { reliability = 1 }\ncomponent valve\nsystem s = series(seal, valve)",
        SAG,
        "test valve { trials = 99 }\nrequire s >= 0.5 { at = 6 years }",
    ).requirements
    assert [each[:3] for each in requirement.caveats.by_risk] == [("extrapolated", ("seal",), 1)]


@pytest.mark.parametrize(
    ("keys", "records", "words"),
    [
        ("{ reliability = 1 }", SAG, "assumed"),
        ("", SAG + "\ntest seal { trials = 9 }", "tested"),
        ("{ life = sag }", SAG, "measured"),
        ("", MEASUREMENT, "measured"),
        ("", MEASUREMENT + "\ntest seal { trials = 290 }", "tested and measured"),
        ("", MEASUREMENT.replace("count = 20, ", ""), "assumed"),
        (
            "{ reliability = 0.9 }",
            "hazard h for seal { data = [(1 year, 0.1), (2 years, 0.1), (3 years, 0.2), (4 years, 0.3), (5 years, 0.4)] }",
            "assumed",
        ),
        (
            "{ life = exponential(mean = between(10 years, 99 years)) }",
            "system s = series(seal)\ntest s { trials = 9 }",
            "assumed",
        ),
    ],
)
def test_a_part_is_measured_only_if_its_reliability_comes_from_the_values(keys, records, words):
    assert assessment(f"component seal {keys}", records).evidence_basis["seal"].words == words


def test_a_part_with_firings_and_a_measurement_is_not_said_to_have_no_counts():
    found = outcome("component seal\ntest seal { trials = 290 }", MEASUREMENT, "require seal >= 0.99")
    assert "Evidence: 290 of 290 trials passed; 20 measured values." in found.text
    assert "no prior-free bound: the method cannot use the measured values of `seal`." in found.text


@pytest.mark.parametrize(
    ("keys", "evidence"),
    [
        ("", "9 of 9 trials passed; 5 of 5 trials of higher-level assemblies passed."),
        ("{ basis = prior_free }", "9 of 9 trials passed."),
        ("{ basis = prior_free, at = 1 year }", "9 of 9 trials passed; 12 measured values that only limit the age; no"),
    ],
)
def test_only_the_evidence_that_a_verdict_uses_is_counted(keys, evidence):
    [requirement] = assessment(
        "component seal\nsystem s = series(seal)\ntest seal { trials = 9 }\ntest s { trials = 5 }",
        SAG,
        f"require seal >= 0.5 {keys}",
    ).requirements
    assert requirement.evidence.startswith(evidence)


def test_run_times_are_not_ages_and_tests_of_a_sister_assembly_count():
    [requirement] = assessment(
        "component motor { running = exponential, duration = 1 hour }\ncomponent fin { reliability = 1 }",
        "system s = series(motor)\nsystem sister = series(motor, fin)\ntest sister { trials = 4 }",
        "lifetime motor { survived = 9 hours, count = 6 }\nrequire s >= 0.5",
    ).requirements
    assert requirement.evidence == (
        "No trials of its own; 4 of 4 trials of other assemblies with the same parts passed; 6 of 6 running units "
        "still worked when last seen."
    )
