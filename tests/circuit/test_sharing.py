"""Shared parts inside copies, against enumeration and against the same system written out by hand. Data are invented."""

from collections import Counter

import numpy as np
import pytest
from sharing_oracle import sharing_sketch
from support import cli, codes, refusal, run

import relspec
from relspec.circuit import translation
from relspec.files.disk import Disk
from relspec.model.build import build_model
from relspec.pipeline import plan_model

FAILING = {"d0": 0.1, "d1": 0.23, "d2": 0.37}
STATED = {name: f"unreliability = {failing}" for name, failing in FAILING.items()}


@pytest.mark.parametrize("seed", range(60))
def test_the_reliability_and_the_units_agree_with_enumeration(seed):
    sketch, states = sharing_sketch(seed, negation=seed % 3 == 0)
    system = run(sketch.text(STATED))["nodes"]["s"]
    assert system["mean"] == pytest.approx(states.probability(states.works, FAILING)[0], abs=1e-12)
    assert system["units"] == Counter(sketch.flat.likes.values())


@pytest.mark.parametrize("seed", range(100, 125))
def test_cut_sets_importance_and_the_prior_free_bound_equal_those_by_hand(seed):
    sketch, _ = sharing_sketch(seed)
    tests = "".join(f"test d{i} {{ trials = {30 + 20 * i}, failures = {i} }}\n" for i in range(3))
    # By hand, a network is written with a series, and only a series divides the share of a balanced prior.
    prior = "uniform" if "network" in sketch.text({}) else "balanced"
    rest = f"model {{ prior = {prior}, draws = 1000 }}\n{tests}cutsets k for s {{ top = 3 }}\nrequire s >= 0.1 {{ basis = prior_free }}"
    shared, by_hand = (run(each.text({}) + rest) for each in (sketch, sketch.flat))
    assert shared["requirements"][0]["achieved"] == pytest.approx(by_hand["requirements"][0]["achieved"], rel=1e-9)
    assert shared["analyses"]["k"]["count"] == by_hand["analyses"]["k"]["count"]
    for design, measures in shared["nodes"]["s"]["importance"].items():
        expected = by_hand["nodes"]["s"]["importance"][design]["birnbaum"]
        assert measures["birnbaum"] == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("seed", range(200, 230))
def test_blame_and_lists_of_parts_agree_with_enumeration(seed):
    sketch, states = sharing_sketch(seed, most_units=9)
    random = np.random.default_rng(seed)
    names = [name for name in sketch.instances if name != "s"]
    blamed, worked, counted = random.choice(names, 3).tolist()
    lost = sum(~states.all_working[instance] for instance in sketch.instances[counted])
    records = {
        f"failures = 1, blame = {{ {blamed} = 1 }}": ~states.works & ~sketch.all_work(states, blamed),
        f"failures = 1, parts_worked = [{worked}]": ~states.works & sketch.all_work(states, worked),
        f"parts_failed = [1 * {counted}]": states.works & (lost == 1),
    }
    unknown = next(name for name in sketch.instances if name in sketch.designs)
    grid = (np.arange(400) + 0.5) / 400
    failing = FAILING | {unknown: grid}
    likelihoods = {keys: states.probability(event, failing) for keys, event in records.items()}
    possible = {keys: each for keys, each in likelihoods.items() if each.any()}
    text = sketch.text(STATED | {unknown: ""}) + "".join(f"test s {{ trials = 1, {keys} }}\n" for keys in possible)
    node = run("model { draws = 20_000 }\n" + text)["nodes"][unknown]
    expected = np.average(grid, weights=np.prod([np.ones(len(grid)), *possible.values()], axis=0))
    assert node["unreliability"] == pytest.approx(expected, abs=1e-5 + 4.5 * node["mc_error"])


WINGS = """component circuit { reliability = 0.9 }
component nut { reliability = 0.8 }
component hinge
assembly hold = series(circuit, nut)
assembly left = series(copies(2, hold, sharing = [circuit]), hinge)
assembly right "Right" like left { sharing = [circuit] }
system s = series(left, right)
"""


def test_tests_of_like_assemblies_are_pooled():
    split = "test left { trials = 30, failures = 12 }\ntest right { trials = 20, failures = 9 }\n"
    requirement = "require right >= 0.3"
    pooled, whole = (
        run(WINGS + tests + requirement) for tests in (split, "test left { trials = 50, failures = 21 }\n")
    )
    assert pooled["requirements"][0]["own_tests"] == whole["requirements"][0]["own_tests"]
    assert pooled["requirements"][0]["own_tests"]["trials"] == 50
    assert pooled["requirements"][0]["prior_free"] == whole["requirements"][0]["prior_free"] > 0.4
    assert pooled["nodes"]["s"]["mean"] == pytest.approx(whole["nodes"]["s"]["mean"], abs=2e-3)
    assert not codes(pooled)


def test_like_assemblies_whose_tests_differ_are_noticed():
    tests = "test left { trials = 300, failures = 130 }\ntest right { trials = 300, failures = 250 }"
    assert "tests-differ" in codes(run(WINGS + tests))


def test_a_tested_assembly_with_a_shared_part_is_not_taken_as_independent():
    text = "component c, d\nassembly x = series(c, d)\nsystem s = parallel(copies(2, x, sharing = [c]))\n"
    text += "test x { trials = 100, failures = 10 }\ntest c { trials = 100, failures = 10 }\ntest d { trials = 100 }\n"
    assert run(text + "require s >= 0.5")["requirements"][0]["prior_free"] < 0.9
    assert "count twice" in refusal(text + "estimate e for s { method = credited, record = x }").message


def test_units_that_fail_together_through_a_shared_part_are_no_conflict():
    text = "component c { reliability = 0.9 }\ncomponent d { reliability = 0.999 }\nassembly x = series(c, d)\n"
    text += "system s = parallel(copies(3, x, sharing = [c]))\ntest s { trials = 90, parts_worked = [x] }\n"
    assert not codes(run(text + "test s { trials = 10, failures = 10, parts_failed = [3 * x] }"))


@pytest.mark.parametrize(
    ("structure", "words"),
    [
        ("= series(copies(2, hold, sharing = [hinge]))", "`hinge` is not below `hold`"),
        ("= series(copies(2, hold, sharing = [hold]))", "`hold` is not below `hold`"),
        ("= series(copies(2, hold, sharing = [t]))", "`t` is not below `hold`"),
        ("= series(copies(2, nut, sharing = [nut]))", "without copies"),
        ("= series(copies(2, hold, sharing = [nutt]))", "did you mean `nut`"),
        ("= series(copies(2, hold, share = [nut]))", "`sharing`"),
        ("= series(copies(2, hold, [nut]))", "a number and one structure"),
        ("= series(copies(0, hold))", "whole number"),
        ("= copies(2, hold)", "several units"),
        ("= standby(nut, hinge)", "`parallel(primary, series(switch, backup))`"),
        ("like hold { sharing = [hinge] }", "`hinge` is not below `hold`"),
        ("like nut", "an assembly"),
        ("like t", "like itself"),
        ("like hold { reliability = 0.9 }", "no key `reliability`"),
    ],
)
def test_mistakes_are_located(structure, words):
    found = refusal(f"{WINGS}assembly t {structure}")
    assert words in f"{found.message} {found.hint}" and found.line == 8


def test_an_assembly_cannot_contain_its_own_like():
    assert refusal("component c\nassembly a = series(c, b)\nassembly b like a").code == "cycle"


def warning_of(text):
    (found,) = (each for each in relspec.loads(text).warnings if each.code == "copied-shared")
    return found


def test_the_hint_for_a_copied_shared_part_can_be_pasted():
    text = WINGS.replace("series(left, right)", "series(circuit, 3 * hold)")
    corrected = text.replace("3 * hold", warning_of(text).hint.split("`")[1])
    results = run(corrected)
    assert results["nodes"]["s"]["units"] == {"circuit": 1, "nut": 3} and "copied-shared" not in codes(results)


def test_sharing_that_inner_copies_undo_is_a_caveat():
    text = WINGS.replace("copies(2, hold, sharing = [circuit])", "2 * hold")
    assert "is not shared" in warning_of(text).message
    results = run(text + "require s >= 0.01")
    assert results["nodes"]["s"]["units"]["circuit"] == 4 and "copied-shared" in results["requirements"][0]["caveats"]


def test_the_number_of_copies_can_be_a_let_and_like_is_still_a_name():
    text = "let n = 3\ncomponent like, b { reliability = 0.5 }\nsystem s = parallel(copies(n, series(like, b), sharing = [like]))"
    assert run(text)["nodes"]["s"]["mean"] == 0.5 * (1 - 0.5**3)


def test_the_outputs_know_the_sharing(folder):
    (folder / "m.rel").write_text(WINGS + "test hinge { trials = 8 }\ncutsets k for s\n")
    model = relspec.load(folder / "m.rel")
    graph, results = model.graph, model.run()
    assert graph.edges["left", "circuit"] == {"uses": 1, "copies": 0, "shared": True}
    assert graph.nodes["right"]["like"] == "left" and "sharing = [circuit]" in graph.nodes["left"]["structure"]
    assert [each.parts for each in results.analyses["k"].top].count(["circuit"]) == 1
    for name in ("r.html", "r.md"):
        results.report(folder / name)
        assert "contains 7 physical units: 1 of" in (folder / name).read_text(encoding="utf-8")
    assert "sharing circuit" in (folder / "r.html").read_text(encoding="utf-8")
    assert "s contains 7 physical units: 1 of circuit, 4 of nut and 2 of hinge." in cli("explain", "m.rel").stdout
    assert cli("fmt", "--check", "m.rel").returncode == 0
    cli("export", "m.rel", "-o", "m.xml")
    cli("import", "m.xml", "-o", "back.rel")
    assert relspec.load(folder / "back.rel").run().nodes["s"].mean == pytest.approx(0.9 * 0.8**4 * 0.9**2)


def test_a_prior_free_campaign_counts_the_trials_of_a_like_assembly():
    text = """component a, b, c
assembly original = series(a, b)
assembly wing {}
system s = series(wing, c)
test wing {{ trials = 10 }}
test c {{ trials = 200 }}
campaign plan for s {{ reliability = 0.95, basis = prior_free, costs = {{ wing = 1 }} }}"""
    like, by_hand = (run(text.format(each))["analyses"]["plan"] for each in ("like original", "= series(a, b)"))
    assert like["trials"] == by_hand["trials"] and like["trials"]["wing"] > 0


@pytest.mark.parametrize("gate", ["series(", "vote({most}, "])
def test_the_work_for_shared_copies_is_proportional_to_their_number(gate, monkeypatch):
    attempts = []
    build = translation.build_diagrams
    monkeypatch.setattr(translation, "build_diagrams", lambda region: attempts.append(build(region)) or attempts[-1])

    def steps(count):
        attempts.clear()
        text = f"""component a, b, x, y {{ reliability = 0.99 }}
        assembly one = parallel(series(a, x), series(b, y))
        system s = {gate.format(most=count - 2)}copies({count}, one, sharing = [a, b]))"""
        plan_model(build_model("m.rel", Disk({"m.rel": text})))
        return sum(attempt.diagrams.steps for attempt in attempts)

    assert 0 < steps(400) <= 4.5 * steps(100)
