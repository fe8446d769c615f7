"""The typed results of the Python interface, against the JSON results and a type checker."""

import dataclasses
import os
import subprocess
import sys

import pytest
from support import ROOT, cli

import relspec

EVERY_KIND = """
model { draws = 4000, stored_at = 25 °C }
component a, b { prior = beta(9, 1) }
component seal { life = weibull(shape = 2), acceleration = q10(2) }
component motor { running = exponential, duration = 1 hour }
component gauge
assembly pair = series(a, b)
system s = series(pair, seal, motor, gauge)
test a { trials = 30, lot = "x" }
test a { trials = 30, failures = 1, lot = "y", kind = "bench" }
test b { trials = 30 }
test pair { trials = 20 }
test motor { trials = 50 }
inspection seal { age = 5 years, trials = 50, failures = 1 }
estimate e1 for a { method = classical }
estimate e2 for a { method = credited }
estimate e3 for pair { method = group }
estimate e4 for a { method = growth }
estimate e5 for a { method = lots }
forecast f for s { missions = 3 }
forecast field for s { fleet = [(2 years, 30), (4 years, 9, 35 °C)], over = 1 year, demand_rate = 0.1 / year }
cutsets c for s
allocate al for pair { reliability = 0.99 }
margins m for a { spreads = { thrust = 8% }, reliability = 0.9 }
demonstrate d1 for a { reliability = 0.99 }
demonstrate d2 for pair { reliability = 0.99, method = mean }
campaign ca for a { reliability = 0.99, costs = { a = 1 } }
accept lot for a { lot = 100, defects = 10, tested = 30, consumer_risk = 10% }
accept plan for gauge { method = variables, defects = 5%, good_defects = 1%, consumer_risk = 10%, producer_risk = 5% }
measurement me for gauge { data = [1, 2, 3, 2.5, 1.5], upper = 9, reliability = 0.99 }
demonstrate d3 for me { reliability = 0.99 }
accept measured for gauge { method = variables, measurement = me, lot = 500, defects = 5%, consumer_risk = 10% }
drift dr for seal { data = [(0 years, 1), (1 year, 1.1), (2 years, 1.3), (3 years, 1.35)], upper = 9, acceleration = q10(2) }
hazard h for seal { data = [(1 year, 0.1), (2 years, 0.1), (3 years, 0.2), (4 years, 0.3), (5 years, 0.4)] }
shelf_life keep for seal { reliability = 0.9 }
require s >= 0.5
require seal >= 0.5 { at = 1 year, stored_at = 35 °C }
require keep >= 1 year
require lot
"""


def assert_same(typed, plain):
    if dataclasses.is_dataclass(typed):
        for key, value in plain.items():
            assert_same(getattr(typed, "lambda_" if key == "lambda" else key), value)
        assert not any(value for name, value in vars(typed).items() if name.removesuffix("_") not in plain)
    elif isinstance(plain, dict):
        assert list(typed) == list(plain)
        for key in plain:
            assert_same(typed[key], plain[key])
    elif isinstance(plain, list):
        for pair in zip(typed, plain, strict=True):
            assert_same(*pair)
    else:
        assert typed == plain


def test_every_json_key_is_an_attribute_with_the_same_value():
    results = relspec.loads(EVERY_KIND).run()
    plain = results.to_dict()
    for key in ("nodes", "requirements", "analyses", "warnings"):
        assert plain[key]
    for key in ("nodes", "requirements", "analyses"):
        assert_same(getattr(results, key), plain[key])
    assert [each.to_dict() for each in results.warnings] == plain["warnings"]
    assert results.nodes["s"].importance["a"].birnbaum == plain["nodes"]["s"]["importance"]["a"]["birnbaum"]
    assert results.analyses["lot"].curve[0].accept == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        results.nodes["s"].lower = 1


@pytest.mark.parametrize(
    ("text", "passes", "passes_strictly"),
    [
        ("test a { trials = 100 }\nrequire a >= 0.9", True, True),
        ("test a { trials = 5 }\nrequire a >= 0.9", False, False),
        ("test a { trials = 100, failures = 9, fixed = 9 }\nrequire a >= 0.9", True, False),
        (
            "test a { trials = 9 }\naccept l for a { lot = 99, defects = 2, tested = 1, consumer_risk = 5% }",
            True,
            False,
        ),
    ],
)
def test_passes_is_the_exit_status(text, passes, passes_strictly, folder):
    (folder / "m.rel").write_text(f"component a\n{text}")
    results = relspec.load("m.rel").run()
    assert (results.passes(), results.passes(strict=True)) == (passes, passes_strictly)
    assert cli("run", "m.rel", "--strict").returncode == (0 if passes_strictly else 1)


PROGRAM = """
import relspec

results = relspec.load("m.rel").run()
bound: float = results.nodes["pump"].lower
life: float | None = results.analyses["keep"].shelf_life
codes: list[str] = [*results.requirements[0].caveats, results.warnings[0].code]
fine: bool = results.passes(strict=True)
results.nodes["pump"].lowr
results.requirements[0].verdict + 1
relspec.lod
"""


@pytest.mark.slow
def test_a_type_checker_knows_the_attributes(folder):
    pytest.importorskip("mypy")
    (folder / "use.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--ignore-missing-imports", "use.py"]
    done = subprocess.run(
        command, env=os.environ | {"MYPYPATH": str(ROOT)}, capture_output=True, text=True, check=False
    )
    lines_with_errors = {int(line.split(":")[1]) for line in done.stdout.splitlines() if ": error:" in line}
    assert lines_with_errors == {9, 10, 11}, done.stdout
