"""A model as it was at a git revision, with its imports and logs as they were then too."""

from __future__ import annotations

import errno
import os
import subprocess
from dataclasses import replace

from relspec.diagnostics import ModelError, Place, refusal
from relspec.files.disk import LARGEST_FILE
from relspec.model.build import build_model
from relspec.model.types import Model


def _git(folder: str, *arguments: str, given: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(["git", "-C", folder, *arguments], input=given, capture_output=True, check=False)


class Revision:
    def __init__(self, revision: str, model: str) -> None:
        folder, where = os.path.dirname(os.path.abspath(model)), Place(model)
        try:
            top = _git(folder, "rev-parse", "--show-toplevel")
        except OSError:
            raise refusal("git", where, "`--git` needs the `git` command, which is not installed") from None
        if top.returncode:
            reason = os.fsdecode(top.stderr).partition("\n")[0].removeprefix("fatal: ")
            raise refusal("git", where, f"git cannot be used for `{model}`: {reason}")
        commit = _git(folder, "rev-parse", "--verify", "--quiet", "--end-of-options", f"{revision}^{{commit}}")
        if commit.returncode:
            raise refusal(
                "git",
                where,
                f"git knows no revision `{revision}`",
                "name a commit, a branch or a tag; a new repository has none yet",
            )
        self._top = os.path.realpath(os.fsdecode(top.stdout).rstrip("\n"))
        self._commit = commit.stdout.strip()

    def identity(self, path: str) -> str:
        return os.path.abspath(path)

    def read(self, path: str) -> bytes:
        folder, name = os.path.split(path)
        inside = os.path.relpath(os.path.join(os.path.realpath(folder), name), self._top).replace(os.sep, "/")
        if inside.startswith("../"):
            raise OSError(errno.EXDEV, "it lies outside the repository, so its past is not known")
        request = self._commit + b":" + os.fsencode(inside) + b"\n"
        header, _, rest = _git(self._top, "cat-file", "--batch", "--follow-symlinks", given=request).stdout.partition(
            b"\n"
        )
        if header.split()[1:2] != [b"blob"]:
            raise FileNotFoundError(path)
        return rest[: min(int(header.split()[2]), LARGEST_FILE + 1)]


def model_at(revision: str, path: str) -> Model:
    files = Revision(revision, path)
    try:
        return build_model(path, files)
    except ModelError as problem:
        raise ModelError(
            replace(found, message=f"at revision {revision}, {found.message}") for found in problem.diagnostics
        ) from None
