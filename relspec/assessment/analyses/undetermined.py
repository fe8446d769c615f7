"""The findings of an analysis whose target is undetermined, so that the posterior gives it no result."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from relspec.assessment.analyses.campaign import BUDGET_KEYS
from relspec.assessment.analyses.demonstrate_life import life_test_statement
from relspec.assessment.analyses.findings import AnalysisFindings
from relspec.assessment.analyses.forecast_fleet import fleet_values
from relspec.assessment.analyses.test_plan import age_in_words
from relspec.assessment.context import Context
from relspec.diagnostics import listing
from relspec.model.analyses.campaign import CampaignSpec
from relspec.model.analyses.forecast import ForecastSpec
from relspec.model.analyses.test_plan import TestPlanSpec
from relspec.model.analysis import Analysis
from relspec.model.model import Model
from relspec.model.undetermined import Undetermined
from relspec.quantities import digits

# For each kind of analysis that can need the posterior for its whole result: its keys in the JSON results.
_KEYS = {
    "estimate": ("method", "mean", "sd", "lower", "unreliability", "mc_error", "level"),
    "forecast": ("missions", "no_failure", "expected_failures", "distribution", "mc_error"),
    "allocate": ("method", "parts", "implied"),
    "demonstrate": ("method", "failures", "trials", "pass_probability", "probability"),
    "campaign": ("trials", "cost", "probability", "pass_probability", "trials_alone", "cost_alone"),
    "shelf_life": ("shelf_life", "limited_by", "mc_error"),
}
# These keys only repeat the statement.
_STATED_KEYS = ("method", "missions", "failures")
# In a test plan that counts trials, these keys do not depend on the posterior. Every other key is null.
_COUNTED_KEYS = (
    *_STATED_KEYS,
    "trials",
    "element_trials",
    "cost",
    "lower",
    "probability",
    "trials_alone",
    "cost_alone",
    "limited_by",
)


def without_result(spec: Analysis, model: Model, why: Undetermined) -> AnalysisFindings:
    """Return the findings of an analysis that was not computed. It has its usual keys, and they are null or empty."""
    keys = BUDGET_KEYS if isinstance(spec, CampaignSpec) and spec.budget is not None else _KEYS[spec.kind]
    values: dict[str, Any] = {key: getattr(spec, key) if key in _STATED_KEYS else None for key in keys}
    if isinstance(spec, ForecastSpec) and spec.fleet:
        values = fleet_values(spec, model, None)
    if "parts" in values:
        share = dict.fromkeys(("reliability", "unreliability", "present"))
        values["parts"] = dict.fromkeys(model.designs_below(spec.target), share)
    if "distribution" in values:
        values["distribution"] = []
    conclusion = f"There is no result for `{spec.target}` yet, because {why.reason}."
    if isinstance(spec, TestPlanSpec) and spec.reliability and any(cause.needs_life_test for cause in why.causes):
        condition = spec.condition if spec.at else spec.tested_condition
        statement = life_test_statement(model, spec.target, spec.reliability, spec.confidence, condition)
        conclusion += f" A classical plan needs no records: `{statement}`."
    return AnalysisFindings(values, conclusion, undetermined=why)


def without_probabilities(
    spec: Analysis, findings: AnalysisFindings, why: Undetermined, context: Context
) -> AnalysisFindings:
    """Return the findings of `cutsets`, or of a test plan that counts trials, without what the posterior gave."""
    findings = replace(findings, undetermined=why, offer=findings.offer and findings.offer._replace(instead=""))
    if spec.kind == "cutsets":
        return _unranked_cut_sets(findings, why)
    values = {key: value if key in _COUNTED_KEYS else None for key, value in findings.values.items()}
    if "sizes" in values:
        values["sizes"] = [
            {key: value if key in _COUNTED_KEYS else None for key, value in size.items()}
            for size in findings.values["sizes"]
        ]
    trials = values["trials"]
    by_node = trials if isinstance(trials, dict) else {spec.target: trials}
    assert isinstance(spec, TestPlanSpec)
    needed = []
    for node, count in by_node.items():
        if count:
            age = age_in_words(spec.tested_condition_of(context.model, node), context.time_unit)
            needed.append(f"{digits.counted(count, 'further trial')} of `{node}`{age}")
    if not needed:
        # The conclusion says that there is no plan or that none is needed, so it gives no probability.
        return replace(findings, values=values)
    if "lower" in values:
        bound = f", and would give a confidence bound of {findings.shown['lower']}"
    else:
        assert spec.reliability is not None
        bound = f", for a target {context.form.noun} of {context.form.stated(spec.reliability)}"
    conclusion = (
        f"The plan needs {listing(needed, most=6, quote='')}{bound}. The probability of passing is not determined yet, "
        f"because {why.reason}."
    )
    return replace(findings, values=values, conclusion=conclusion)


def _unranked_cut_sets(findings: AnalysisFindings, why: Undetermined) -> AnalysisFindings:
    """Keep the counts. The sets are listed only if `top` has them all, because a selection would need probabilities."""
    sets = sorted((each["parts"] for each in findings.values["top"]), key=lambda parts: (len(parts), parts))
    listed = sets if len(sets) == findings.values["count"] else []
    values = {**findings.values, "top": [{"parts": parts, "probability": None} for parts in listed]}
    conclusion = f"{findings.conclusion} Their probabilities are not determined yet, because {why.reason}."
    return replace(findings, values=values, conclusion=conclusion)
