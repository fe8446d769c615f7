"""The comparison of life distributions, and the verdicts that depend on the choice. All data are invented."""

import numpy as np
import openpyxl
import pytest
from pytest import approx
from scipy import optimize, stats
from support import run

import relspec

FAMILIES = {"exponential": stats.expon, "weibull": stats.weibull_min, "lognormal": stats.lognorm}
FAILED, SURVIVED, INTERVALS = [3.1, 4.4, 5.2, 6.9, 8.3, 9.6], [6.0] * 5 + [10.0] * 20, [(2.0, 7.0), (4.0, 9.0)]
RECORDS = "".join(
    [f"lifetime c {{ failed = {age} years }}\n" for age in FAILED]
    + [f"lifetime c {{ survived = {age} years }}\n" for age in SURVIVED]
    + [f"lifetime c {{ failed = ({since} years, {until} years) }}\n" for since, until in INTERVALS]
)
INSPECTIONS = {2: (200, 3), 4: (200, 5), 6: (200, 12), 8: (200, 19), 10: (200, 41)}


def counted(keyword):
    return "".join(
        f"{keyword} c {{ age = {age} years, trials = {units}, failures = {failed} }}\n"
        for age, (units, failed) in INSPECTIONS.items()
    )


def life_of(text):
    return run(f"model {{ draws = 2000, stored_at = 20 °C }}\n{text}")["nodes"]["c"]["life"]


def parameter_counts(life):
    return {name: round(each["aic"] / 2 + each["log_likelihood"], 9) for name, each in life["alternatives"].items()}


@pytest.mark.parametrize("declared", ["life = weibull", "life = exponential", "running = lognormal, duration = 1 year"])
def test_the_scores_are_those_of_scipys_censored_fits(declared):
    alternatives = life_of(f"component c {{ {declared} }}\n{RECORDS}")["alternatives"]
    assert list(alternatives) == list(FAMILIES)
    for name, family in FAMILIES.items():
        fitted = family.fit(stats.CensoredData(FAILED, right=SURVIVED, interval=INTERVALS), floc=0)
        fit = family(*fitted)
        expected = fit.logpdf(FAILED).sum() + fit.logsf(SURVIVED).sum() + np.log(np.diff(fit.cdf(INTERVALS))).sum()
        aic = 2 * (len(fitted) - 1) - 2 * expected
        assert alternatives[name] == approx({"log_likelihood": expected, "aic": aic}, abs=1e-5)


def test_an_unknown_p_is_a_parameter_only_if_aged_tests_are_fitted():
    declared = "component c { prior = uniform, life = exponential }\ntest c { trials = 200, failures = 2 }\n"
    assert parameter_counts(life_of(declared + RECORDS)) == {"exponential": 1, "weibull": 2, "lognormal": 2}
    life = life_of(declared + counted("test"))
    assert parameter_counts(life) == {"exponential": 2, "weibull": 3, "lognormal": 3}
    ages, (units, failed) = np.array([0, *INSPECTIONS]), np.transpose([(200, 2), *INSPECTIONS.values()])

    def cost(point):
        passing = point[0] * stats.weibull_min.sf(ages, point[1], scale=point[2])
        return -((units - failed) @ np.log(passing) + failed @ np.log1p(-passing))

    best = optimize.minimize(cost, [0.98, 2, 20], method="Nelder-Mead", bounds=[(0.9, 0.9999), (1, 9), (5, 99)])
    assert life["alternatives"]["weibull"]["log_likelihood"] == approx(-best.fun, abs=1e-4)


@pytest.mark.parametrize(("acceleration", "extra"), [("arrhenius", 1), ("arrhenius(0.5 eV)", 0)])
def test_an_accelerated_alternative_is_the_fit_of_the_edited_model(acceleration, extra):
    hot = "".join(f"lifetime c {{ failed = {age} years, stored_at = 60 °C }}\n" for age in (0.5, 0.9, 1.2, 2))
    lives = {
        name: life_of(f"component c {{ life = {name}, acceleration = {acceleration} }}\n{RECORDS}{hot}")
        for name in FAMILIES
    }
    assert list(parameter_counts(lives["weibull"]).values()) == [1 + extra, 2 + extra, 2 + extra]
    for name, life in lives.items():
        assert lives["weibull"]["alternatives"][name]["log_likelihood"] == approx(life["log_likelihood"], abs=1e-7)


def test_another_chosen_distribution_is_scored_too():
    life = life_of("component c { life = delayed }\n" + counted("inspection"))
    assert parameter_counts(life) == {"exponential": 1, "weibull": 2, "lognormal": 2, "delayed": 3}
    assert life["alternatives"]["delayed"]["log_likelihood"] == life["log_likelihood"]


@pytest.mark.parametrize(
    "text",
    [
        f"component c {{ life = weibull(shape = 2) }}\n{RECORDS}",
        f"component c {{ life = weibull(shape = between(1, 3)) }}\n{RECORDS}",
        f"component c {{ life = exponential }}\nexposure c {{ time = 90 years, failures = 4 }}\n{RECORDS}",
        "component c { life = exponential }\ninspection c { age = 2 years, trials = 50, failures = 2 }",
    ],
    ids=["stated", "distribution", "exposure", "two failures"],
)
def test_some_lives_are_not_compared(text):
    assert "alternatives" not in life_of(text)


@pytest.mark.parametrize(
    ("declared", "requirement", "break_even"),
    [
        ("life = {}", "require c >= 0.9 { at = 1 year }", None),
        ("life = {}", "require c >= 0.97 { at = 1 year }", "exponential"),
        ("life = {}", "require c >= 0.15 { at = 20 years }", "lognormal"),
        ("running = {}, duration = 30 years", "require c >= 0.2", "exponential"),
        ("life = {}", "shelf_life s for c { reliability = 0.985 }\nrequire s >= 0.6 years", "exponential"),
    ],
)
def test_the_break_even_is_what_editing_the_model_gives(declared, requirement, break_even):
    def results(name):
        return relspec.loads(
            f"model {{ draws = 8000 }}\ncomponent c {{ {declared.format(name)} }}\n{RECORDS}{requirement}"
        ).run()

    chosen = results("weibull")
    aics = {name: each["aic"] for name, each in chosen.nodes["c"].life["alternatives"].items()}
    plausible = [name for name in sorted(aics, key=aics.get) if aics[name] <= aics["weibull"] + 2]
    changing = [name for name in plausible if results(name).requirements[0].verdict != chosen.requirements[0].verdict]
    assert next(iter(changing), None) == break_even
    entry = {"stated": "weibull", "break_even": break_even, "fragile": break_even is not None}
    assert chosen.assumptions()[0]["c"] == {"life": entry, declared.partition(" ")[0]: entry}


def test_a_distribution_that_the_records_rule_out_is_not_examined():
    text = counted("inspection") + "require c >= 0.995 { at = 1 year }"
    chosen, constant = (
        relspec.loads(f"component c {{ life = {name} }}\n{text}").run() for name in ("weibull", "exponential")
    )
    assert (chosen.requirements[0].verdict, constant.requirements[0].verdict) == ("met", "not met")
    assert chosen.assumptions()[0].get("c", {}).get("life", {}).get("break_even") is None


def test_a_distribution_that_one_age_cannot_determine_is_examined_and_shown(folder):
    results = relspec.loads(
        """component c { life = exponential }
        component other { reliability = 0.99 }
        inspection c { age = 2 years, trials = 500, failures = 4 }
        require c >= 0.9 { at = 10 years }
        require c >= 0.9
        require other >= 0.9"""
    ).run()
    assert results.nodes["c"].life["alternatives"]["weibull"] == {"log_likelihood": None, "aic": None}
    aged, new, unrelated = results.assumptions()
    assert aged["c"]["life"]["break_even"] in ("weibull", "lognormal")
    assert "c" not in new and "c" not in unrelated
    results.report("r.md")
    first_page, _, rest = (folder / "r.md").read_text(encoding="utf-8").partition("## Assumptions")
    assert "It is not met with `life = " in first_page
    assert "exponential (chosen)" in rest.replace("\\", "") and "no unique maximum" in rest
    results.report("r.xlsx")
    headings, cells, *_ = openpyxl.load_workbook("r.xlsx")["Nodes"].values
    expected = 2 - 2 * (4 * np.log(0.008) + 496 * np.log(0.992))
    assert cells[headings.index("life.alternatives.exponential.aic")] == approx(expected)
