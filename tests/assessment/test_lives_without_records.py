"""A fitted life with no records gives no figure for aged units in any output. All data are invented."""

import re

import pytest

import relspec
from relspec.compiler import anchors
from relspec.diff.differences import compare
from relspec.life_models import FITTED_LIFE_MODELS
from relspec.openpsa.writer import export_model
from tests.assessment.test_undetermined import every_output
from tests.support import analysis, codes, run


def model(life="weibull(shape = 2)", rest="", at=0):
    return f"""
        model {{ draws = 4000, stored_at = 25 °C, at = {at} years }}
        component seal {{ life = {life}, prior = uniform, acceleration = q10(2) }}
        component valve {{ life = exponential, acceleration = q10(2) }}
        system unit = series(seal, valve)
        test seal {{ trials = 98 }}
        inspection valve {{ age = 5 years, trials = 60, failures = 3 }}
        {rest}
    """


EVERYTHING = """
    estimate posterior for unit { at = 4 years }
    forecast ahead for unit { missions = 5, at = 4 years }
    cutsets cuts for unit
    allocate shares for unit { reliability = 0.9 }
    shelf_life keeps for unit { reliability = 0.8 }
    demonstrate by_bayes for seal { reliability = 0.9, at = 4 years, tested_at = 4 years }
    demonstrate by_formula for unit { reliability = 0.9, method = classical, tested_at = 4 years }
    demonstrate shorter for seal { reliability = 0.95, method = classical, at = 4 years, tested_at = 3 years }
    campaign indirect for valve { reliability = 0.95, at = 4 years, tested_at = 4 years, costs = { unit = 1 } }
    campaign counted for unit { reliability = 0.8, basis = prior_free, at = 4 years, tested_at = 1 year,
        tested_stored_at = 55 °C, costs = { seal = 1, valve = 1 } }
    require unit >= 0.2 { at = 4 years }
    require seal >= 0.95 { at = 4 years }
    require posterior >= 0.2
    require keeps >= 1 year
    require unit >= 0.5 { at = 4 years, basis = prior_free }
    require unit >= 0.9 { at = 0 years }
    require valve >= 0.8 { at = 4 years }
"""


@pytest.mark.parametrize("at", [0, 4])
def test_no_output_changes_with_the_stand_in(at, tmp_path, monkeypatch):
    text = model(rest=EVERYTHING, at=at)
    results = relspec.loads(text).run()
    outputs = every_output(results, tmp_path / "usual")
    monkeypatch.setattr(anchors, "_STAND_IN_ANCHOR", 777.7)
    assert every_output(relspec.loads(text).run(), tmp_path / "other") == outputs
    assert [each.verdict for each in results.requirements] == [*["undecided"] * 4, "not met", "met", "met"]
    assert ["no-evidence" in each.caveats for each in results.requirements] == [*[True] * 5, False, False]
    assert [each.parts for each in results._run.assessment.requirements[0].caveats.by_risk] == [("seal",)]
    assert "equivalent_age" in outputs["workbook"] and "no records of aged units" in outputs["explain"]
    assert results.nodes["seal"].mean == (None if at else pytest.approx(99 / 100))
    assert results.nodes["seal"].life == {"law": "weibull", "scale": None, "log_likelihood": None}
    assert results.analyses["indirect"].trials is results.analyses["by_bayes"].trials is None
    assert results.analyses["by_formula"].trials == 22 and results.analyses["counted"].trials["seal"] > 0
    assert "classical" in results._run.assessment.analyses["by_bayes"].conclusion
    assert "further units of `seal`" in results._run.assessment.requirements[1].next_action


@pytest.mark.parametrize(
    "life", [*FITTED_LIFE_MODELS, "weibull(shape = between(1, 3))", "delayed(onset = 1 year)", "weibull(shape = 2)"]
)
@pytest.mark.parametrize("node", ["seal", "unit"])
def test_the_next_action_can_be_pasted(life, node):
    text = model(life, f"require {node} >= 0.9 {{ at = 48 months, confidence = 95%, stored_at = 30 °C }}")
    results = relspec.loads(text).run()
    assert codes(results.to_dict()) - {"accelerated-only"} == {"no-evidence"}
    action = results._run.assessment.requirements[0].next_action
    assert action.startswith("Plan a life test of `seal`.")
    (statement,) = re.findall("`(demonstrate .*?)`", action)
    planned = relspec.loads(text + statement).run()
    # 0.9 ** 29 is the first power below 0.05.
    assert [plan.trials for plan in planned.analyses.values()] == [29]
    assert "29 further" in planned._run.assessment.requirements[0].next_action


def test_diff_shows_the_first_records():
    records = "inspection seal { age = 4 years, trials = 30 }"
    old, new = (relspec.loads(model(rest=rest, at=4)).run()._run.assessment for rest in ("", records))
    moved = {figure.path: figure for figure in compare(old, new).moved}
    assert moved["nodes.seal.mean"].old.text == "not determined" and moved["nodes.seal.mean"].new.value > 0.9
    assert compare(new, old).any_found


def test_new_units_keep_their_draws_and_their_export():
    results = relspec.loads(model()).run()
    assert results.draws("seal").mean() == pytest.approx(0.99, abs=0.002)
    assert "seal" in str(export_model(results._run.assessment.model, None, None, None))
    with pytest.raises(relspec.ModelError, match="no records of aged units"):
        results.parameter_draws("seal")


def test_a_stated_distribution_without_records_still_gives_figures():
    text = "component seal { life = exponential(rate = between(0.001 / year, 0.002 / year)) }\n"
    (result,) = run(text + "require seal >= 0.9 { at = 4 years }")["requirements"]
    assert result["verdict"] == "met" and "assumed" in result["caveats"]
    assert analysis(text + "estimate aged for seal { at = 4 years }")["mean"] == pytest.approx(0.9942, abs=5e-4)
