"""The check that redundant units fail independently. All data are invented."""

import pytest
from invented import outcome
from scipy.stats import binom

CLUSTER = "component chute\nsystem cluster = parallel(3 * chute)"
CLEAN = "test cluster { trials = 396, parts_worked = [chute] }"
IN_PAIRS = "test cluster { trials = 4, parts_failed = [2 * chute] }"
SINGLY = "test cluster { trials = 8, parts_failed = [1 * chute] }"
REQUIRED = "require cluster <= 20 ppm"


def test_parachutes_that_fail_in_pairs_are_not_independent():
    found = outcome(CLUSTER, CLEAN, IN_PAIRS, REQUIRED)
    assert (found.verdict, found.caveats) == ("met", {"evidence-conflict"})
    warning = found.warning("evidence-conflict")
    expected = 400 * binom.sf(1, 3, 8 / 1200)
    assert f"failed together in 4 of 400 trials of `cluster`, where {expected:.2g} would be" in warning["message"]
    assert warning["line"] == 5
    assert outcome(CLUSTER, CLEAN, SINGLY, REQUIRED).is_plain_met


def test_the_remedy_of_counting_whole_trials_works():
    statement = outcome(CLUSTER, CLEAN, IN_PAIRS, REQUIRED).warning("evidence-conflict")["hint"].split("`")[1]
    assert outcome(CLUSTER, CLEAN, IN_PAIRS, statement, "require own_tests >= 0.99").is_plain_met


def test_the_caveat_reaches_every_assembly_that_combines_those_units():
    records = CLUSTER, CLEAN, IN_PAIRS
    assert "evidence-conflict" in outcome(*records, "system pair = parallel(2 * chute)\nrequire pair >= 0.999").caveats
    assert outcome(*records, "require chute >= 0.95").is_plain_met


def test_pairs_in_tests_of_a_higher_assembly_count():
    higher = "component hull { reliability = 1 }\nsystem capsule = series(cluster, hull)"
    records = (each.replace("cluster", "capsule") for each in (CLEAN, IN_PAIRS))
    assert "evidence-conflict" in outcome(CLUSTER, higher, *records, REQUIRED).caveats


def test_pairs_count_when_the_third_unit_is_not_mentioned():
    found = outcome(
        "component left, middle, right\nsystem cluster = parallel(left, middle, right)",
        "test cluster { trials = 396, parts_worked = [left, middle, right] }",
        "test cluster { trials = 2, parts_failed = [left, middle] }",
        "test cluster { trials = 2, parts_failed = [middle, right] }",
        REQUIRED,
    )
    assert "do not fail independently" in found.warning("evidence-conflict")["message"]


def test_losses_without_a_number_count_as_single_ones():
    # Two double losses are what independence predicts beside 45 single ones.
    records = "test cluster { trials = 45, parts_failed = [chute] }", IN_PAIRS.replace("4", "2")
    assert "evidence-conflict" not in outcome(CLUSTER, CLEAN, *records, "require cluster >= 0.999").caveats


@pytest.mark.parametrize("keys", ["", "{ reliability = 1, life = exponential }"], ids=["no life", "a life"])
def test_pairs_are_found_although_every_trial_has_its_own_age(keys):
    drops = (
        f"test cluster {{ trials = 1, age = {1000 + 3 * drop} days, "
        f"{'parts_failed = [2 * chute]' if drop % 25 == 9 else 'parts_worked = [chute]'} }}"
        for drop in range(100)
    )
    found = outcome(CLUSTER.replace("chute", f"chute {keys}", 1), *drops, "require cluster >= 0.99", draws=500)
    assert "4 of 100 trials" in found.warning("evidence-conflict", "independently")["message"]


def test_discounted_records_can_raise_the_caveat_and_cannot_clear_it():
    def discounted(test):
        return test.replace(" }", ", weight = 0.01 }")

    assert "evidence-conflict" in outcome(CLUSTER, CLEAN, discounted(IN_PAIRS), REQUIRED).caveats
    many_single = discounted(SINGLY.replace("8", "90"))
    assert outcome(CLUSTER, CLEAN, IN_PAIRS, many_single, REQUIRED).warning("evidence-conflict", "independently")


@pytest.mark.parametrize("share, is_conflict", [(0.01, True), (0.5, False)])
def test_losses_of_every_unit_are_compared_with_the_stated_common_cause(share, is_conflict):
    part = CLUSTER.replace("chute", f"chute {{ common_cause = {share} }}", 1)
    all_lost = "test cluster { trials = 3, failures = 3, parts_failed = [3 * chute] }"
    found = outcome(part, CLEAN, SINGLY, all_lost, "require cluster >= 0.95")
    assert ("evidence-conflict" in found.caveats) == is_conflict
