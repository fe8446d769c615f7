"""Rules of the source's layout that the import contracts in `pyproject.toml` cannot state."""

import ast
import re
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

import relspec
from relspec.catalogue import CHECKS
from relspec.life_models import ANALYSIS_LIFE_MODELS, LIFE_MODELS
from relspec.model.analyses import KINDS

PACKAGE = Path(relspec.__file__).parent
TREES = {path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_bytes()) for path in sorted(PACKAGE.rglob("*.py"))}
# Where a life distribution's name is the name of something else.
HOMONYMS = {
    "exponential": {
        # The trend of a drift.
        "assessment/checks/drift_contradictions.py",
        "assessment/checks/drift_fit.py",
        "methods/drift_diagnostics.py",
        "methods/regression.py",
        "model/analyses/drift.py",
        "report/analyses/drift.py",
        "runtime/regressions.py",
        # The form of a spectrum.
        "methods/spectra.py",
        "model/analyses/margins.py",
        # An element of Open-PSA.
        "openpsa/probabilities.py",
        "openpsa/deviates.py",
        "openpsa/expressions.py",
    },
    "weibull": {
        # Elements of Open-PSA.
        "openpsa/expressions.py",
        "openpsa/probabilities.py",
        "openpsa/deviates.py",
        # The exponent of a cumulative hazard, which engineers call the Weibull shape.
        "assessment/analyses/demonstrate_life.py",
        # A distribution of measured values.
        "assessment/analyses/measurement.py",
        "assessment/checks/normality.py",
        "methods/interference.py",
        "methods/margin_posterior.py",
        "model/analyses/measurement.py",
        "plan/analyses/measurement.py",
        "report/analyses/measurement.py",
        "runtime/analyses/measurement.py",
        "runtime/measurements.py",
        # A kind of probability paper.
        "report/charts/probability_plots.py",
        "report/probability_paper.py",
    },
    "lognormal": {
        # A kind of probability paper.
        "report/charts/probability_plots.py",
        "report/probability_paper.py",
        # A distribution of a quantity with limits.
        "model/analyses/with_limits.py",
        # A distribution of an unknown value.
        "model/keys/distributions.py",
        "quantities/distributions.py",
        "openpsa/probabilities.py",
        "openpsa/deviates.py",
        # The law of measured values.
        "model/analyses/measurement.py",
        "model/analyses/normal_samples.py",
        "model/analyses/sensitivity.py",
        "assessment/checks/sensitivity_fit.py",
        "assessment/checks/normality.py",
        "openpsa/expressions.py",
    },
    # A method of allocation.
    "spectral": {
        "model/analyses/allocate.py",
        "assessment/analyses/allocate.py",
        "report/analyses/allocate.py",
        "runtime/analyses/allocate.py",
    },
}


def files_with(is_wanted):
    return {name for name, tree in TREES.items() if any(map(is_wanted, ast.walk(tree)))}


def words_of(node):
    """Of a name or a string. A string that ends in a full stop is prose."""
    texts = [getattr(node, field, None) for field in ("id", "attr", "name", "arg", "module", "value")]
    return {
        word
        for text in texts
        if isinstance(text, str) and not text.rstrip().endswith(".")
        for word in re.findall(r"\w+", text.lower())
    }


@cache
def words_in(name):
    return set().union(*map(words_of, ast.walk(TREES[name])))


def test_the_encoding_of_references_stays_in_the_circuit_and_the_kernels():
    def decodes(node):
        operand = getattr(node, "right", None) or getattr(node, "value", None)
        return isinstance(getattr(node, "op", None), ast.BitXor | ast.RShift) and getattr(operand, "value", None) == 1

    found = files_with(decodes)
    assert "circuit/references.py" in found
    assert {name for name in found if not name.startswith(("circuit/", "runtime/kernels/"))} == set()


def test_test_files_have_names_of_their_own():
    """pytest imports them by those names alone."""
    names = Counter(path.name for path in Path(__file__).parent.rglob("test_*.py"))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize(
    "life_model", [*LIFE_MODELS.values(), *ANALYSIS_LIFE_MODELS.values()], ids=lambda life_model: life_model.name
)
def test_no_other_file_names_a_life_distribution(life_model):
    """A distribution that is named after an analysis shares its word with that analysis, so only its class counts."""
    module = life_model.__module__.rpartition(".")[2]
    names = {life_model.__name__.lower(), *([] if life_model.is_analysis else [life_model.name])}
    assert {name for name in TREES if names & words_in(name)} == {
        f"life_models/{module}.py",
        *HOMONYMS.get(life_model.name, ()),
    }
    assert files_with(lambda node: isinstance(node, ast.ImportFrom) and node.module == life_model.__module__) == set()


def test_no_product_stands_for_an_if():
    """As in `[name] * (count > 1)`. A list or a string may be repeated by a count, but not by a condition."""

    def is_condition(node):
        is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
        is_conversion = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "bool"
        return is_negation or is_conversion or isinstance(node, ast.Compare)

    def is_sequence(node):
        return isinstance(node, ast.List | ast.Tuple | ast.JoinedStr) or isinstance(getattr(node, "value", None), str)

    def stands_for_an_if(node):
        is_product = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)
        return is_product and is_sequence(node.left) and is_condition(node.right)

    assert files_with(stands_for_an_if) == set()


@pytest.mark.parametrize("stage", ["model", "runtime", "assessment", "report"])
def test_each_analysis_has_the_file_of_its_keyword(stage):
    assert [keyword for keyword in KINDS if f"{stage}/analyses/{keyword}.py" not in TREES] == []


def test_the_catalogue_lists_every_check():
    files = {Path(name).stem for name in TREES if name.startswith("assessment/checks/")} - {"__init__"}
    assert sorted(CHECKS) == sorted(files)
