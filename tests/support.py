import subprocess
import sys
from pathlib import Path

import pytest

import relspec

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted((ROOT / "models").glob("*.rel"))
RELSPEC = [sys.executable, "-m", "relspec"]


def run(text, **options):
    return relspec.loads(text).run(**options).to_dict()


def analysis(text):
    """The results of the model's last analysis."""
    return list(run(text)["analyses"].values())[-1]


def codes(results):
    return {warning["code"] for warning in results["warnings"]}


def refusal(text):
    """The first error."""
    with pytest.raises(relspec.ModelError) as caught:
        run(text)
    return next(found for found in caught.value.diagnostics if found.severity == "error")


def cli(*arguments, **options):
    done = subprocess.run(
        [*RELSPEC, *map(str, arguments)], capture_output=True, encoding="utf-8", check=False, **options
    )
    assert "Traceback" not in done.stderr and done.returncode != 3, done.stderr
    return done


def names(count, stem="c"):
    return ", ".join(f"{stem}{index}" for index in range(count))
