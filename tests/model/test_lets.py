"""`let`, and the mistakes that can be made with it and with distributions."""

import pytest
from pytest import approx
from support import cli, codes, refusal, run

import relspec


def test_a_constant_stands_wherever_its_value_could():
    lets = """let n = 3
        let k = 2
        let good = 99%
        let twice = 2 * n
        let due = 2 * half
        let half = 6 months
        let law = weibull(scale = 10 * due, shape = k)
        let batch = "A 7"
        """
    model = """model {{ at = {due} }}
        component a {{ reliability = {good}, life = {law} }}
        component b
        system s = series(vote({k}, {n} * a), b)
        test s {{ trials = {twice}, lot = {batch} }}
        require s >= {good}"""
    values = {
        "n": 3,
        "k": 2,
        "good": 0.99,
        "twice": 6,
        "due": "1 year",
        "law": "weibull(10 years, 2)",
        "batch": '"A 7"',
    }
    named, plain = run(lets + model.format(**{name: name for name in values})), run(model.format(**values))
    assert (named["nodes"], named["requirements"]) == (plain["nodes"], plain["requirements"])
    assert named["values"]["due"] == {"median": 1.0, "low": 1.0, "high": 1.0}


def test_no_word_becomes_reserved():
    results = run(
        """let uniform = 5
        let flight = 600 s
        component let, opinion { prior = uniform }
        system running = series(
          let,
          opinion
        )
        test let { trials = uniform, kind = flight }"""
    )
    assert results["nodes"]["let"]["mean"] == approx(6 / 7)


def test_one_unknown_is_shared_through_imports(folder):
    (folder / "book.rel").write_text("let rated = uniform(0, 1)\ncomponent a { unreliability = rated }")
    (folder / "m.rel").write_text('import "book.rel"\ncomponent b { unreliability = rated }\ntest a { trials = 8 }')
    node = relspec.load(folder / "m.rel").run().to_dict()["nodes"]["b"]
    assert node["mean"] == approx(0.9, abs=4 * node["mc_error"])


def test_a_long_chain_of_names_needs_no_recursion():
    lets = "\n".join(f"let v{index} = v{index + 1}" for index in range(3000))
    assert run(lets + "\nlet v3000 = 0.5\ncomponent a { reliability = v0 }")["nodes"]["a"]["mean"] == 0.5


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        ("let x = 2 * y\nlet y = x\ncomponent a { unreliability = x }", "cycle", 1),
        ("let x = x\nlet y = 3 * x\ncomponent a { unreliability = y }", "cycle", 1),
        ("let x = between(1 / h, 2 / h)\ncomponent a { unreliability = x }", "unit", 2),
        ("let x = between(1e-3, 2e-3)\ncomponent a { life = exponential(rate = x) }", "unit", 2),
        ("component a { life = weibull(scale = beta(2, 2), shape = 2) }", "unit", 1),
        ("let x = between(1 / h, 2 h)\ncomponent a", "value", 1),
        ("let x = 5 parsecs\ncomponent a", "unit", 1),
        ("let x = 5 years\ncomponent a { reliability = x }", "value", 2),
        ("let x = between(2, 3)\ncomponent a\ntest a { trials = x }", "value", 3),
        ("let x = series(a)\ncomponent a", "value", 1),
        ("let x = y\ncomponent a { reliability = x }", "unknown-name", 1),
        ("let x = 2 * 20 °C\ncomponent a", "value", 1),
        ("let a = 1\ncomponent a", "defined-twice", 2),
        ("let x = 1\ncomponent a\nsystem s = series(a, x)", "wrong-kind", 3),
        ("let x = between(1,\ncomponent a { reliability = x }", "syntax", 1),
        ("component a { unreliability = between(0.2, 0.1) }", "value", 1),
        ("component a { unreliability = lognormal(median = 1e-3, error_factor = 1) }", "value", 1),
        ("component a { unreliability = lognormal(median = 1e-3, mean = 1e-3, error_factor = 2) }", "value", 1),
        ("component a { reliability = between(95, 99) }", "value", 1),
        ("component a { unreliability = between(between(0.1, 0.2), 0.3) }", "value", 1),
        ("component a { prior = between(0.9, 0.99) }", "value", 1),
        ("component a { common_cause = between(2, 10) }", "value", 1),
        ("component a { life = between(1 year, 2 years) }", "value", 1),
        ("component a { running = exponential }", "missing-key", 1),
        ("component a { duration = 5 s }", "conflicting-keys", 1),
        (
            "component a { running = exponential(1 / h), duration = 1 s }\nexposure a { time = 1 h }",
            "unused-evidence",
            2,
        ),
        ("component a { running = weibull, duration = 1 s }\nexposure a { time = 1 h }", "not-applicable", 2),
        (
            "component a { running = weibull, duration = 1 s }\ntest a { trials = 1, failures = 1, duration = 0 s }",
            "impossible-evidence",
            2,
        ),
        ("component a\nopinion a { reliability = 0.9 }", "missing-key", 2),
    ],
)
def test_one_mistake_is_one_located_error(text, code, line):
    with pytest.raises(relspec.ModelError) as caught:
        run(text)
    assert [(each.code, each.line) for each in caught.value.diagnostics] == [(code, line)]


def test_an_error_at_a_name_shows_its_value():
    assert "let x = 5 years" in str(refusal("let x = 5 years\ncomponent a { reliability = x }"))


def test_what_would_change_nothing_is_said():
    assert codes(run("component a { reliability = 0.9 }\nopinion a { reliability = 0.5, worth = 9 }")) == {
        "idle-opinion"
    }
    assert codes(run("component a\ntest a { trials = 3, duration = 2 s }")) == {"no-running"}


@pytest.mark.parametrize(
    ("heading", "cell", "keys"),
    [
        ("duration (s)", "10", ""),
        ("Duration", "10 s", ""),
        ("duration", "10", "unit = s"),
        ("Burn (sec)", "10", 'columns = { duration = "Burn (sec)" }'),
    ],
)
def test_a_log_gives_durations_in_their_own_unit(folder, heading, cell, keys):
    (folder / "log.csv").write_text(f"item,trials,failures,{heading}\na,20,0,{cell}\na,3,0,\n")
    part = "component a { running = exponential, duration = 100 s }\n"
    written = run(part + "test a { trials = 20, duration = 10 s }\ntest a { trials = 3 }")
    assert run(part + f'tests "log.csv" {{ {keys} }}')["nodes"]["a"]["mean"] == approx(written["nodes"]["a"]["mean"])


def test_bare_durations_are_never_taken_for_years_and_refused_only_where_they_matter(folder):
    (folder / "log.csv").write_text("item,trials,failures,duration\na,20,0,10\n")
    assert "is not clear" in refusal('component a { running = exponential, duration = 100 s }\ntests "log.csv"').message
    assert codes(run('component a\ntests "log.csv"')) == {"unread-column"}


def test_diff_shows_a_changed_value_and_opinion(folder):
    text = (
        "let q = between(1e-3, {})\ncomponent a {{ unreliability = q }}\nopinion a {{ reliability = 0.99, worth = {} }}"
    )
    (folder / "old.rel").write_text(text.format("1e-2", 5))
    (folder / "new.rel").write_text(text.format("2e-2", 50))
    shown = cli("diff", "old.rel", "new.rel").stdout
    assert "between(0.001, 0.02)" in shown and "worth 50 trials" in shown
