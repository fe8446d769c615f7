import re

import pytest
from support import codes, run

import relspec

FEW_DRAWS = "model { draws = 8000 }\n"
PAIR = "component a, b\nsystem s = series(a, b)\ntest s { trials = 9 }\n"
AGED = "component s { life = exponential }\ninspection s { age = 5 years, trials = 9 }\n"


def advice(text):
    shown = repr(relspec.loads(FEW_DRAWS + text).run())
    return " ".join(shown.partition("Next:")[2].partition("\n\n")[0].split())


@pytest.mark.parametrize(
    "text",
    [
        PAIR + "require s >= 0.9",
        PAIR + "require s <= 1000 ppm { confidence = 95% }",
        PAIR + "require s >= 0.9 { basis = prior_free }",
        PAIR + "estimate more_trials for s\nrequire more_trials >= 0.9",
        PAIR + "require s >= 0.95\ndemonstrate lesser for s { reliability = 0.9 }",
        AGED + "require s >= 0.9 { at = 5 years }",
        AGED + "require s >= 0.9 { at = 5 years, basis = prior_free }",
    ],
)
@pytest.mark.slow_after(3)
def test_the_plan_that_is_advised_can_be_pasted_and_would_meet_the_requirement(text):
    statement = re.search(r"`((?:demonstrate|campaign) .*?)`", advice(text))[1]
    results = run(f"{FEW_DRAWS}{text}\n{statement}")
    trials = results["analyses"][statement.split()[1]]["trials"]
    assert "unreachable" not in codes(results)
    assert statement not in advice(f"{text}\n{statement}")
    age = ", age = 5 years" * ("tested_at" in statement)
    tested = f"{FEW_DRAWS}{text}\ntest s {{ trials = {trials['s'] if isinstance(trials, dict) else trials}{age} }}"
    assert run(tested)["requirements"][0]["verdict"] == "met"


def test_no_trials_are_advised_against_a_stated_cap():
    text = (
        "component a\ncomponent b { reliability = 0.8 }\nsystem s = series(a, b)\ntest a { trials = 9 }\nrequire s "
        ">= 0.9"
    )
    assert advice(text).startswith("Improve `b`")


def test_a_plan_that_found_no_way_is_not_advised_again():
    text = AGED.replace("{ life", "{ prior = uniform, life") + "require s >= 0.9 { at = 5 years }\n"
    assert "`tested_at = 5 years`" in advice(text + "demonstrate d for s { reliability = 0.9, at = 5 years }")


def test_a_stated_law_is_not_to_be_inspected():
    text = (
        "component s { life = exponential(mean = 9 years) }\nshelf_life l for s { reliability = 0.9 }\nrequire l "
        ">= 5 years"
    )
    assert advice(text).startswith("Improve `s`")


def test_a_lot_names_the_part_trials_that_it_counts_on():
    text = """component a { reliability = 0.99 }
        system s = series(a)
        accept parts for a { lot = 100, defects = 5, consumer_risk = 30% }
        accept whole for s { lot = 100, defects = 10, consumer_risk = 5%, credit = [parts] }"""
    sample = run(text)["analyses"]["parts"]["sample"]
    assert f"have not been done yet: {sample} of `a`" in advice(text)
