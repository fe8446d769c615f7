"""Break-even values against closed forms, and against editing the model and running it again."""

import json
import math
import random
import re

import openpyxl
import pytest
from pytest import approx
from scipy import stats
from support import cli, names, run

import relspec
from relspec.break_evens import margins


def break_evens(text, **options):
    """The constants of each requirement, by owner and name."""
    return relspec.loads(text).run(**options).assumptions()


def test_a_stated_part_beside_a_tested_one():
    [found] = break_evens(
        "component a { reliability = 0.999 }\ncomponent b\nsystem s = series(a, b)\n"
        "test b { trials = 300 }\nrequire s >= 0.99"
    )
    expected = 1 - 0.99 / stats.beta(301, 1).ppf(0.1)
    assert found["a"]["unreliability"] == {"stated": approx(0.001), "break_even": approx(expected), "fragile": True}


def test_a_verdict_that_is_not_met_says_what_would_meet_it():
    [found] = break_evens("component a { life = exponential(mean = 20 years) }\nrequire a >= 0.95 { at = 5 years }")
    assert found == {"a": {"mean": {"stated": 20, "break_even": approx(-5 / math.log(0.95)), "fragile": False}}}


def test_an_unstated_common_cause_of_redundant_units_but_not_of_a_series():
    text = "component a, b { unreliability = 0.01 }\nsystem s = series(parallel(2 * a), 2 * b)\nrequire s >= 0.9795"
    [found] = break_evens(text)
    assert set(found["b"]) == {"unreliability"} and found["a"]["common_cause"]["stated"] == 0
    share = found["a"]["common_cause"]["break_even"]
    own = 0.01 * (1 - share) / (1 - 0.01 * share)
    assert (1 - 0.01 * share) * (1 - own**2) * 0.99**2 == approx(0.9795, abs=1e-9)


def test_nothing_within_five_steps_gives_null():
    [found] = break_evens("component a { unreliability = 1e-6 }\nrequire a >= 0.999")
    assert found["a"]["unreliability"] == {"stated": approx(1e-6), "break_even": None, "fragile": False}


@pytest.mark.parametrize(
    ("value", "uses", "stated", "expected"),
    [
        ("0.001", ("unreliability = x", "unreliability = 2 * x"), 0.001, (3 - math.sqrt(9 - 8 * 0.01)) / 4),
        ("0.999", ("reliability = x", "reliability = x"), 0.999, math.sqrt(0.99)),
        ("0.001 / year", ("life = exponential(x)", "life = exponential(3 * x)"), 0.001, -math.log(0.99) / 4),
        ("exponential(rate = 0.001 / year)", ("life = x", "life = x"), 0.001, -math.log(0.99) / 2),
    ],
)
def test_a_let_is_moved_in_all_its_uses(value, uses, stated, expected):
    [found] = break_evens(
        f"let x = {value}\ncomponent a {{ {uses[0]} }}\ncomponent b {{ {uses[1]} }}\n"
        "system s = series(a, b)\nrequire s >= 0.99 { at = 1 year }"
    )
    assert list(found) == ["x"]
    assert (found["x"]["value"]["stated"], found["x"]["value"]["break_even"]) == approx((stated, expected))


def test_a_let_is_also_moved_where_it_is_no_constant():
    def text(value):
        return (
            f"let x = {value}\ncomponent a {{ unreliability = x }}\n"
            "component b { unreliability = lognormal(median = x, error_factor = 3) }\n"
            "system s = series(a, b)\nrequire s >= 0.99"
        )

    [found] = break_evens(text(0.001))
    assert run(text(found["x"]["value"]["break_even"]))["requirements"][0]["achieved"] == approx(0.99, abs=1e-7)


def test_a_part_outside_the_node_is_listed_if_it_takes_the_blame():
    text = (
        "component k { unreliability = 0.05 }\ncomponent b\ncomponent idle { unreliability = 0.1 }\n"
        "system s = series(k, b)\ntest s { trials = 60, failures = 3 }\nrequire b >= 0.925"
    )
    [found] = break_evens(text)
    assert list(found) == ["k"] and found["k"]["unreliability"]["break_even"] < 0.05


def test_the_acceleration_of_a_drift():
    points = ", ".join(
        f"({age} years, {100 - 4 * age + (-1) ** n * 0.2}, 45 °C)"
        for n, age in enumerate([0, 0.25, 0.5, 0.75, 1, 1.25])
    )

    def text(q10):
        return (
            "model { stored_at = 25 °C }\ncomponent a { reliability = 1 }\n"
            f"drift d for a {{ data = [{points}], lower = 95, acceleration = q10({q10}) }}\nrequire d >= 4 years"
        )

    [found] = break_evens(text(2))
    assert run(text(found["d"]["q10"]["break_even"]))["requirements"][0]["achieved"] == approx(4, rel=1e-5)


def test_the_ten_nearest_of_many_constants_are_found():
    failing = [10 ** random.Random(index).uniform(-6, -3) for index in range(60)]
    parts = "".join(f"component c{index} {{ unreliability = {q!r} }}\n" for index, q in enumerate(failing))
    required = math.prod(1 - q for q in failing) - 0.002
    [found] = break_evens(f"{parts}system s = series({names(60)})\nrequire s >= {required!r}")
    assert list(found) == [f"c{index}" for index in sorted(range(60), key=lambda index: -failing[index])[:10]]


def test_a_value_at_which_the_records_are_impossible_is_no_traceback():
    text = (
        "component a { unreliability = 0.1, common_cause = 90% }\nsystem s = parallel(2 * a)\n"
        "test s { trials = 1, parts_failed = [1 * a] }\nrequire s >= 0.8"
    )
    assert break_evens(text)[0]["a"]["common_cause"]["break_even"] is None


def random_model(seed):
    """Text with a placeholder for each constant, and the stated values by owner and name."""
    draw = random.Random(seed)
    stated = {
        ("k", "unreliability"): draw.choice([0.002, 0.005, 0.01]),
        ("w", "shape"): draw.choice([1.5, 2.0, 3.0]),
        ("w", "activation_energy"): draw.choice([0.5, 0.7]),
        ("e", "rate"): draw.choice([0.001, 0.003]),
        ("r", "common_cause"): draw.choice([0.0, 0.1]),
    }
    gate = draw.choice(["parallel(2 * r)", "vote(2, 3 * r)"])
    text = f"""model {{{{ stored_at = 20 °C, prior = {draw.choice(["uniform", "jeffreys"])} }}}}
component k {{{{ unreliability = {{0!r}} }}}}
component w {{{{ life = weibull(shape = {{1!r}}), acceleration = arrhenius({{2!r}} eV) }}}}
component e {{{{ life = exponential(rate = {{3!r}} / year) }}}}
component r {{{{ common_cause = {{4!r}} }}}}
system s = series(k, w, e, {gate})
test r {{{{ trials = 40, failures = {draw.randint(1, 3)} }}}}
inspection w {{{{ age = 1 year, stored_at = 45 °C, trials = 150, failures = {draw.randint(0, 3)} }}}}
test s {{{{ age = 3 years, trials = {draw.randint(10, 40)}, failures = {draw.randint(0, 2)} }}}}
"""
    return text, stated, draw.choice([0.8, 1.15, 1.3])


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("reweights", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.slow_after(2)
def test_random_models_agree_with_editing_and_running_again(seed, reweights, monkeypatch):
    if not reweights:
        monkeypatch.setattr(margins.Margins, "_reweighted", lambda *_: None)
    text, stated, slack = random_model(seed)

    def failing_bound(values):
        edited = text.format(*values.values()).replace("model {", "model { at = 4 years, draws = 200_000,")
        return 1 - run(edited, seed=seed + 1)["nodes"]["s"]["lower"]

    allowed = slack * failing_bound(stated)
    [found] = break_evens(text.format(*stated.values()) + f"require s <= {allowed!r} {{ at = 4 years }}", seed=seed)
    assert slack < 1 or found["k"]["unreliability"]["break_even"] is not None
    for (owner, name), value in stated.items():
        break_even = found[owner][name]["break_even"]
        if break_even is not None:
            assert failing_bound(stated | {(owner, name): break_even}) == approx(allowed, rel=0.015), name
        ends = {"common_cause": (0.0, value + 0.25), "activation_energy": (max(value - 0.5, 1e-3), value + 0.5)}
        factor = 1.5**5 if name == "shape" else 3**5
        low, high = ends.get(name, (value / factor, min(value * factor, 0.999)))
        # The verdict is unchanged at both ends of the range, or halfway to a break-even value.
        for other in (low, high) if break_even is None else [(value + break_even) / 2]:
            margin = allowed / failing_bound(stated | {(owner, name): other}) - 1
            assert margin * (1 if slack > 1 else -1) > -0.01, (name, other)


FRAGILE = """
model { confidence = 95%, stored_at = 25 °C }
component seal { life = weibull(shape = 3), acceleration = arrhenius(0.8 eV) }
inspection seal { age = 1 year, stored_at = 55 °C, trials = 600 }
require seal <= 10 ppm { at = 2 years }
"""


def test_run_gives_them_only_on_request_and_changes_nothing_else(folder):
    (folder / "m.rel").write_text(FRAGILE, encoding="utf-8")
    plain, full = (json.loads(cli("run", "m.rel", "--json", *more).stdout) for more in ([], ["--assumptions"]))
    energy = full["requirements"][0].pop("assumptions")["seal"]["activation_energy"]
    assert full == plain and energy["fragile"]
    # With no failure, the hazard at the anchor is exponential with a rate of 601.
    factor = 2 * (-math.log(0.05) / 601 / -math.log1p(-1e-5)) ** (1 / 3)
    assert energy["break_even"] == approx(math.log(factor) / 11_604.518 / (1 / 298.15 - 1 / 328.15), rel=0.005)


@pytest.mark.parametrize("name", ["r.html", "r.md"])
def test_the_first_page_names_a_fragile_constant(folder, name):
    relspec.loads(FRAGILE).run().report(folder / name)
    first_page = (folder / name).read_text(encoding="utf-8").partition("Units fail independently")[0]
    assert re.search(r"assumes that the activation energy of .*? is 0\.8 eV\. It is not met below 0\.78 eV", first_page)


def test_the_workbook_has_them_as_numbers(folder):
    relspec.loads(FRAGILE).run().report(folder / "r.xlsx")
    rows = openpyxl.load_workbook(folder / "r.xlsx")["Assumptions"].iter_rows(values_only=True)
    [row] = [row for row in rows if "activation_energy" in row]
    assert 0.8 in row and any(isinstance(cell, float) and 0.77 < cell < 0.79 for cell in row)


@pytest.mark.parametrize(
    ("template", "name", "stated"),
    [
        ("sensitivity t for c {{ data = SHOTS, applied = {} }}", "applied", 3.2),
        ("sensitivity t for c {{ data = SHOTS, withstand = {} }}", "withstand", 0.5),
        ("sensitivity t for c {{ data = [(-3, 1, 20), (-2, 9, 20), (-1, 19, 20)], withstand = {} }}", "withstand", -5),
        (
            "measurement load for c {{ mean = 10, sd = 1 }}\n"
            "measurement t for c {{ count = 30, mean = 30, sd = 2, lower = {} * load }}",
            "lower_factor",
            1.5,
        ),
    ],
)
@pytest.mark.parametrize("target", ["t", "s"])
def test_a_stimulus_or_a_safety_factor_breaks_even_where_an_edit_does(template, name, stated, target):
    def results(value):
        analysis = template.format(value).replace("SHOTS", "[(1.2, 1, 20), (1.6, 9, 20), (2, 19, 20)]")
        rest = (
            f"system s = series(c, d)\ntest s {{ trials = 400 }}\ntest d {{ trials = 900 }}\nrequire {target} >= 0.995"
        )
        return relspec.loads(f"component c, d\n{analysis}\n{rest}").run()

    (found,) = results(stated).assumptions()
    value = found["t"][name]["break_even"]
    assert found["t"][name]["stated"] == stated and value != stated
    assert results(value).requirements[0].achieved == approx(0.995, abs=1e-4)
