"""What a release once read and wrote must go on working. Sampled figures may move by their error, and no more."""

import json
from pathlib import Path

import pytest

import relspec


def assert_kept(old, new, path=""):
    if isinstance(old, dict):
        for key in old.keys() - {"version", "message", "hint", "effective_draws", "mc_error"}:
            assert_kept(old[key], new[key], f"{path}.{key}")
        assert old.keys() <= new.keys()
    elif isinstance(old, list):
        for index, item in enumerate(old):
            assert_kept(item, new[index], f"{path}.{index}")
    else:
        assert new == (pytest.approx(old, rel=0.03, abs=0.01) if isinstance(old, float) else old), path


@pytest.mark.parametrize("release", sorted((Path(__file__).parent / "released").iterdir()), ids=lambda path: path.name)
def test_a_released_model_keeps_its_results(release, monkeypatch):
    monkeypatch.chdir(release)
    assert_kept(json.loads(Path("results.json").read_text()), relspec.load("model.rel").run().to_dict())


def test_the_public_names():
    assert set(relspec.__all__) == {"Diagnostic", "Model", "ModelError", "Results", "__version__", "load", "loads"}
