"""No plain "met" from a model whose own data deny it, and no caveat where nothing does."""

import json
from xml.etree import ElementTree

import pytest
from support import cli, codes, names, run

import relspec

FEW_DRAWS = "model { draws = 8000 }\n"
PAIR = "component a, b\nsystem s = series(a, b)\n"
WEARING = "inspection a { age = 1 year, trials = 5000 }\ninspection a { age = 10 years, trials = 100, failures = 30 }\n"
FALLING = "[(0, 100), (1, 99.9), (2, 99.6), (3, 99.2), (4, 98.4), (5, 97.5), (6, 96.3)]"
DENIED = {
    "every failure fixed": (
        "fix-sensitive",
        "component a\ntest a { trials = 30, failures = 30, fixed = 30 }\nrequire a >= 0.9",
    ),
    "fixed in what holds it": (
        "fix-sensitive",
        PAIR + "test s { trials = 40, failures = 20, fixed = 20 }\nrequire a >= 0.9",
    ),
    "fixed, by a counting method": (
        "fix-sensitive",
        "component a\ntest a { trials = 30, failures = 9, fixed = 9 }\nestimate e for a "
        "{ method = classical }\nrequire e >= 0.9",
    ),
    "fixed, and impossible otherwise": (
        "fix-sensitive",
        "component a { reliability = 1 }\ntest a { trials = 3, failures = 1, fixed = 1 }\nrequire a >= 0.9",
    ),
    "a bad record": (
        "tests-differ",
        "component a\ntest a { trials = 9000 }\ntest a { trials = 50, failures = 6 }\nrequire a >= 0.99",
    ),
    "a bad lot in single shots": (
        "tests-differ",
        "component a\ntest a { trials = 900, lot = A }\n"
        + "test a { trials = 1, failures = 1, lot = B }\n" * 3
        + "require a >= 0.99",
    ),
    "real uses worse than rehearsals": (
        "tests-differ",
        "component a\ntest a { trials = 900, kind = rehearsal }\ntest a { trials = 10, failures = 3 }\nrequire a "
        ">= 0.99",
    ),
    "a late run of failures": (
        "tests-differ",
        "component a\n"
        + "test a { trials = 1 }\n" * 600
        + "test a { trials = 1, failures = 1 }\n" * 4
        + "require a >= 0.98",
    ),
    "failures weighted away": (
        "tests-differ",
        "component a\ntest a { trials = 300 }\ntest a { trials = 10, failures = 8, weight = 0.01 }\nrequire a >= 0.98",
    ),
    "a bad lot blamed on the part": (
        "tests-differ",
        PAIR + "test s { trials = 9000 }\ntest s { trials = 50, failures = 6, blame = { a = 6 } }\nrequire a >= 0.99",
    ),
    "a law that does not fit": (
        "tests-differ",
        "component a { life = exponential }\n" + WEARING + "require a >= 0.9 { at = 10 years }",
    ),
    "a drift that bends": (
        "tests-differ",
        f"component a {{ reliability = 1 }}\ndrift d for a {{ data = {FALLING}, lower = 94 }}\nrequire d >= 8 years",
    ),
    "a confident prior": (
        "evidence-conflict",
        "component a { prior = beta(9000, 1) }\ntest a { trials = 9, failures = 7 }\nrequire a >= 0.99",
    ),
    "a part drowned by its system": (
        "evidence-conflict",
        PAIR + "test a { trials = 10, failures = 8 }\ntest s { trials = 5000 }\nrequire s >= 0.99",
    ),
    "inspections drowned by firings": (
        "evidence-conflict",
        "component a { life = exponential }\ncomponent b\nsystem s = series(a, b)\ntest s "
        "{ trials = 5000, age = 5 years }\n"
        "inspection a { age = 5 years, trials = 10, failures = 8 }\nrequire s >= 0.99 { at = 5 years }",
    ),
    "engines lost on good flights": (
        "evidence-conflict",
        "component e { reliability = 0.9999 }\nsystem s = vote(3, 4 * e)\ntest s "
        "{ trials = 9, parts_failed = [1 * e] }\nrequire s >= 0.9999",
    ),
    "blame that the prior-free bound does not count": (
        "evidence-conflict",
        PAIR
        + "test a { trials = 300 }\ntest s { trials = 10, failures = 8, blame = { a = 8 } }\nrequire a >= 0.99 { basis = prior_free }",
    ),
    "a lot's sample": (
        "evidence-conflict",
        "component a\ntest a { trials = 900 }\naccept l for a "
        "{ defects = 5%, tested = 20, failures = 15 }\nrequire a >= 0.99",
    ),
    "aged failures that a stated law cannot explain": (
        "evidence-conflict",
        "component a { prior = uniform, life = exponential(mean = 1000 years) }\ntest a { trials = 2000 }\n"
        "test a { trials = 10, failures = 5, age = 10 years }\nrequire a >= 0.95 { at = 10 years }",
    ),
    "a bad part that an untested one hides from the prior-free bound": (
        "evidence-conflict",
        PAIR
        + "test s { trials = 25 }\ntest a { trials = 1000, failures = 150 }\nrequire s >= 0.9 { basis = prior_free }",
    ),
    "much blame against a few clean trials": (
        "evidence-conflict",
        PAIR + "test a { trials = 25 }\ntest s { trials = 1000, failures = 150, blame = { a = 150 } }\n"
        "estimate e for a { method = classical }\nrequire e >= 0.9",
    ),
    "a large sample against a few clean trials": (
        "evidence-conflict",
        "component a\ntest a { trials = 25 }\naccept l for a "
        "{ defects = 20%, tested = 1000, failures = 150 }\nrequire a >= 0.9",
    ),
    "a lot of a design that fails half its tests": (
        "evidence-conflict",
        "component a\ntest a { trials = 100, failures = 50 }\n"
        "accept l for a { lot = 100, defects = 10, tested = 30, consumer_risk = 10% }\nrequire l",
    ),
    "fixes that shield a stated value": (
        "fix-sensitive",
        "component a { reliability = 0.999 }\ntest a { trials = 100, failures = 50, fixed = 50 }\nrequire a >= 0.99",
    ),
    "nothing ages": (
        "no-ageing",
        "component a\ntest a { trials = 99 }\nshelf_life l for a { reliability = 0.9 }\nrequire l >= 50 years",
    ),
    "an average": (
        "method-flatters",
        "component a { reliability = 0.5 }\ncomponent b { reliability = 1 }\nsystem s = series(a, 4 * b)\n"
        "estimate e for s { method = average }\nrequire e >= 0.85",
    ),
    "a shelf life that the prior decides": (
        "prior-sensitive",
        "model { prior = balanced, draws = 8000 }\ncomponent a, b, c\ncomponent d "
        "{ life = exponential(rate = 1e-4 / year) }\n"
        "system s = series(a, b, c, d)\ntest s { trials = 30 }\nshelf_life l for s { reliability = 0.9 }\nrequire "
        "l >= 5 years",
    ),
    "a shelf life far beyond the data": (
        "extrapolated",
        "component a { life = exponential }\ninspection a { age = 1 year, trials = 3000, failures = 3 }\n"
        "shelf_life l for a { reliability = 0.9 }\nrequire l >= 5 years",
    ),
    "only a prior of its own": (
        "assumed",
        "component a { prior = beta(900, 1) }\ntest a { trials = 2 }\nrequire a >= 0.99",
    ),
    "only stated values": ("assumed", "component a { unreliability = 1 ppm }\nrequire a <= 2 ppm"),
    "a lot that counts on trials not made": (
        "assumed",
        "component a { reliability = 0.99 }\nsystem s = series(a)\naccept p for a "
        "{ lot = 100, defects = 5, consumer_risk = 5% }\n"
        "accept l for s { lot = 100, defects = 10, tested = 2, consumer_risk = 5%, credit = [p] }\nrequire l",
    ),
    "a part with no evidence": (
        "no-evidence",
        "component a\ncomponent b\nsystem s = parallel(a, b)\ntest a { trials = 99 }\nrequire s >= 0.9",
    ),
    "one unit backing itself up": (
        "repeated-input",
        "component a\nsystem s = parallel(a, a)\ntest a { trials = 99 }\nrequire s >= 0.9",
    ),
}
SOUND = {
    "like records": "component a\ntest a { trials = 200, failures = 2 }\ntest a "
    "{ trials = 300, failures = 1 }\nrequire a >= 0.95",
    "a fix that does not decide": "component a\ntest a { trials = 300, failures = 1, fixed = 1 }\nrequire a >= 0.95",
    "a prior that does not decide": "component a { prior = beta(50, 1) }\ntest a { trials = 300 }\nrequire a >= 0.95",
    "a part tested only in its system": PAIR + "test s { trials = 300 }\nrequire a >= 0.95",
    "trouble in another part": PAIR
    + "test a { trials = 300 }\ntest b { trials = 900 }\ntest b { trials = 9, failures = 5 }\nrequire a >= 0.95",
    "another requirement's age": "component a\ntest a { trials = 300 }\nrequire a >= 0.95\nrequire a >= 0.9 "
    "{ at = 9 years }",
    "failures in records of their own": (
        "component a, b\nsystem s = series(a, b)\ntest s { trials = 900 }\ntest s "
        "{ trials = 3, failures = 3, parts_worked = [b] }\nrequire s >= 0.95"
    ),
    "a weak law, when new": (
        "component a { prior = uniform, life = weibull }\ntest a { trials = 99 }\ninspection a "
        "{ age = 1 year, trials = 9 }\nrequire a >= 0.9"
    ),
    "a lot on its own sample": "component a { reliability = 0.9 }\naccept l for a "
    "{ defects = 5%, tested = 99, consumer_risk = 5% }\nrequire l",
}


def first_requirement(text):
    return run(text if text.startswith("model") else FEW_DRAWS + text)["requirements"][0]


@pytest.mark.parametrize("case", DENIED)
def test_what_speaks_against_a_verdict_is_a_caveat(case):
    code, text = DENIED[case]
    required = first_requirement(text)
    assert required["verdict"] == "met" and code in required["caveats"]


@pytest.mark.parametrize("case", SOUND)
def test_a_sound_model_is_plainly_met(case):
    required = first_requirement(SOUND[case])
    assert (required["verdict"], required["caveats"]) == ("met", [])


def test_a_law_that_fits_explains_the_difference_between_ages():
    assert "tests-differ" not in codes(run(FEW_DRAWS + "component a { life = weibull }\n" + WEARING))


def test_the_remedy_for_a_dominating_prior_works():
    text = f"component {names(20)}\nsystem s = series({names(20)})\ntest s {{ trials = 59 }}"
    assert "prior-dominates" in codes(run(FEW_DRAWS + text))
    assert "prior-dominates" not in codes(run("model { prior = balanced, draws = 8000 }\n" + text))


def test_failures_are_not_blamed_on_the_prior():
    text = PAIR + "test s { trials = 50 }\ntest a { trials = 1000, failures = 150 }"
    assert "prior-dominates" not in codes(run(FEW_DRAWS + text))


def test_a_plan_of_no_trials_may_rest_on_the_prior():
    text = "model { prior = jeffreys }\ncomponent a\ntest a { trials = 15 }\ndemonstrate d for a { reliability = 0.9 }"
    results = run(text)
    assert results["analyses"]["d"]["trials"] == 0 and "prior-sensitive" in codes(results)


def test_a_bound_on_failure_is_a_reliability_in_json():
    results = run("component a { unreliability = 9 ppm }\nrequire a <= 10 ppm\nrequire a ≤ 0.0008%\nrequire a <= 0.5")
    assert [each["verdict"] for each in results["requirements"]] == ["met", "not met", "met"]
    assert results["requirements"][0]["value"] == 0.99999


FIXED = "component a\ntest a { trials = 40, failures = 6, fixed = 6 }\nrequire a >= 0.9"
REJECTED = "component a { reliability = 0.9 }\naccept batch for a { defects = 5%, tested = 9, consumer_risk = 5% }\n"


@pytest.mark.parametrize(
    ("text", "label", "strict_status"),
    [
        (FIXED, "met, with caveats", 1),
        (FIXED + ' { allow = ["fix-sensitive"] }', "met, with waivers", 0),
        (FIXED + ' { allow = ["assumed"] }', "met, with caveats", 1),
    ],
)
@pytest.mark.slow_after(1)
def test_caveats_reach_every_output(text, label, strict_status, tmp_path):
    (tmp_path / "m.rel").write_text(text)
    plain = cli("run", "m.rel", cwd=tmp_path)
    assert (
        plain.returncode == 0 and f"The requirement is {label}." in plain.stdout and "`fix-sensitive`" in plain.stdout
    )
    assert cli("run", "m.rel", "--strict", "--junit", "j.xml", cwd=tmp_path).returncode == strict_status
    suite = ElementTree.parse(tmp_path / "j.xml").find("testsuite")
    case = suite.find("testcase")
    assert suite.findall("properties/property")[-1].get("value") == "fix-sensitive"
    assert label in case.find("failure" if strict_status else "system-out").text
    results = relspec.load(tmp_path / "m.rel").run()
    for name in ("r.html", "r.md"):
        results.report(tmp_path / name)
        page = (tmp_path / name).read_text(encoding="utf-8")
        assert label in page and ("is waived for" in page) == ("allow" in text)


def test_diff_shows_a_caveat_that_came_without_a_flip(tmp_path):
    (tmp_path / "old.rel").write_text("component a\ntest a { trials = 40 }\nrequire a >= 0.9")
    (tmp_path / "new.rel").write_text(FIXED)
    assert "| met | met, with caveats: fix" in cli("diff", "old.rel", "new.rel", cwd=tmp_path).stdout
    compared = json.loads(cli("diff", "old.rel", "new.rel", "--json", cwd=tmp_path).stdout)
    assert compared["verdicts"] == [] and compared["caveats"][0]["new"] == ["fix-sensitive"]


def test_a_rejected_lot_leads_and_fails_only_a_strict_run(tmp_path):
    (tmp_path / "m.rel").write_text(REJECTED + "require a >= 0.5")
    done = cli("run", "m.rel", "--junit", "j.xml", cwd=tmp_path)
    assert done.returncode == 0 and done.stdout.startswith("The lot “batch” must not be accepted.")
    assert "batch" in ElementTree.parse(tmp_path / "j.xml").find(".//testcase").get("name")
    (tmp_path / "m.rel").write_text(REJECTED)
    assert cli("report", "m.rel", "-o", "r.md", "--strict", cwd=tmp_path).returncode == 1
    assert run(REJECTED + "require batch")["requirements"][0]["verdict"] == "not met"
