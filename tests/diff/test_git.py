"""`diff --git` and the pre-commit check, in real repositories."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, cli

from relspec.diff.revisions import model_at

MODEL = '# A model with a log.\ncomponent valve\ntests "log.csv"\nrequire valve >= 0.9\n'
LOG = "item,trials,failures\nvalve,{},0\n"


def git(*arguments, check=True):
    settings = ["-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "protocol.file.allow=always"]
    return subprocess.run(["git", *settings, *arguments], capture_output=True, text=True, check=check)


def commit(message="Work", at="."):
    git("-C", at, "add", "-A")
    git("-C", at, "commit", "-m", message)


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def trials_at(revision, path):
    return model_at(revision, path).tests[0].trials


@pytest.fixture
def repository(folder, monkeypatch):
    git("init", "top")
    monkeypatch.chdir("top")
    write("models/m.rel", MODEL)
    write("models/log.csv", LOG.format(40))
    commit("The first forty")


def hook(command):
    write(".git/hooks/pre-commit", f'#!/bin/sh\n"{sys.executable}" -m relspec {command}\n')
    os.chmod(".git/hooks/pre-commit", 0o755)


def test_a_hook_of_a_linked_worktree_reads_the_right_files(repository):
    # What the top folder holds is what the model would become.
    write("m.rel", MODEL)
    write("log.csv", LOG.format(4))
    commit()
    hook("diff --git HEAD models/m.rel --json > ../seen.json")
    git("worktree", "add", "../linked")
    write("../linked/models/log.csv", LOG.format(4))
    commit(at="../linked")
    assert [(each["old"], each["new"]) for each in json.loads(Path("../seen.json").read_text())["verdicts"]] == [
        ("met", "not met")
    ]


def test_a_repository_that_only_the_environment_names(repository, monkeypatch):
    os.rename(".git", "../apart.git")
    monkeypatch.setenv("GIT_DIR", "../apart.git")
    monkeypatch.setenv("GIT_WORK_TREE", ".")
    assert trials_at("HEAD", "models/m.rel") == 40


@pytest.mark.parametrize("revision", [":/first forty", "HEAD~1", "@^", "HEAD@{1}", "v1"])
def test_every_form_of_revision(repository, revision):
    git("tag", "-a", "v1", "-m", "One")
    write("models/log.csv", LOG.format(50))
    commit()
    assert trials_at(revision, "models/m.rel") == 40


@pytest.mark.parametrize("how", ["moved", "staged", "committed", "rewritten since"])
def test_a_renamed_model_is_followed_with_its_logs(repository, how):
    git("tag", "start")
    os.rename("models", "new place")
    os.rename("new place/m.rel", "new place/valve.rel")
    if how != "moved":
        git("add", "-A")
    if how in ("committed", "rewritten since"):
        commit()
    if how == "rewritten since":
        write("new place/valve.rel", "component something, quite, different\n")
        commit()
    assert model_at("start", "new place/valve.rel").inputs[0].path == os.path.join("models", "m.rel")
    assert trials_at("start", "new place/valve.rel") == 40


def test_a_new_model_is_not_taken_for_another(repository):
    os.remove("models/m.rel")
    write("other.rel", "component something, quite, different\n")
    done = cli("diff", "--git", "HEAD", "other.rel")
    assert done.returncode == 2 and "there is no file `other.rel`" in done.stderr


def test_a_submodule_is_read_at_the_commit_of_that_time(repository):
    git("init", "../whole")
    os.chdir("../whole")
    git("submodule", "add", "../top", "libraries/parts")
    write("whole.rel", 'import "libraries/parts/models/m.rel"\n')
    commit()
    write("libraries/parts/models/log.csv", LOG.format(50))
    commit(at="libraries/parts")
    commit()
    assert [trials_at(revision, "whole.rel") for revision in ("HEAD~1", "HEAD")] == [40, 50]
    git("submodule", "deinit", "-f", "libraries/parts")
    assert "its submodule does not contain the commit" in cli("diff", "--git", "HEAD", "whole.rel").stderr


@pytest.mark.parametrize(("change", "is_refused"), [("broken log", True), ("deleted log", True), ("other file", False)])
def test_the_hook_checks_the_models_that_read_what_is_committed(repository, change, is_refused):
    write("unrelated.rel", "component broken {\n")
    commit()
    entry = next(
        line for line in (ROOT / ".pre-commit-hooks.yaml").read_text().splitlines() if "entry: relspec check" in line
    )
    hook(entry.partition("relspec ")[2] + " $(git diff --cached --name-only --diff-filter=d)")
    if change == "deleted log":
        os.remove("models/log.csv")
    else:
        write("models/log.csv" if is_refused else "notes.csv", LOG.format("many"))
    git("add", "-A")
    assert bool(git("commit", "-m", "Try", check=False).returncode) == is_refused


def test_a_file_that_is_imported_is_checked_through_its_importers(repository):
    write("part.rel", "test valve { trials = 3 }\n")
    write("whole.rel", 'import "part.rel"\ncomponent valve\n')
    assert cli("check", "--affected", "part.rel").stdout.startswith("Checked 1 model: no errors")
