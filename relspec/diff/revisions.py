"""This module uses git to build a model as it was at a revision, with its imports and tables from that revision too.

It also lists the staged deletions for `relspec check --affected`. A repository path, as git writes it, is relative to
the top folder of the repository and has forward slashes.
"""

from __future__ import annotations

import errno
import os
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from difflib import SequenceMatcher

from relspec.diagnostics import ModelError, Place, refusal
from relspec.files.disk import LARGEST_FILE, Disk, read_file
from relspec.model.build import build_model
from relspec.model.model import Model

_LOCATION_VARIABLES = ("GIT_DIR", "GIT_WORK_TREE")
# git sets these environment variables for its hooks. If they were passed on, git would take any folder for the top
# of the hook's repository.
_HOOK_VARIABLES = (*_LOCATION_VARIABLES, "GIT_INDEX_FILE", "GIT_COMMON_DIR", "GIT_PREFIX", "GIT_OBJECT_DIRECTORY")
# A file that is more similar than this to a deleted file counts as its renaming. git's own default is the same.
_RENAME_SIMILARITY = 0.5
# Only the start of each file is compared, because `SequenceMatcher` can take quadratic time.
_WORDS_COMPARED = 5000


class Repository:
    """This class runs git commands in one folder. `variables` are added to the environment of each command."""

    def __init__(self, folder: str, variables: Mapping[str, str] | None = None) -> None:
        self.folder = folder
        self._environment = {key: value for key, value in os.environ.items() if key not in _HOOK_VARIABLES}
        # File names must not be read as patterns, and reading must not lock the index.
        self._environment |= {"GIT_LITERAL_PATHSPECS": "1", "GIT_OPTIONAL_LOCKS": "0", **(variables or {})}

    def run_git(self, *arguments: str, stdin: bytes = b"") -> subprocess.CompletedProcess[bytes]:
        """Run a git command and capture its output. A command that fails does not raise an exception."""
        command = ["git", "-C", self.folder, *arguments]
        return subprocess.run(command, input=stdin, capture_output=True, check=False, env=self._environment)

    def git_output(self, *arguments: str) -> str:
        """Return the output of a git command without its final newline, or an empty string if the command fails."""
        process = self.run_git(*arguments)
        return "" if process.returncode else os.fsdecode(process.stdout).removesuffix("\n")

    @staticmethod
    def containing(model_path: str) -> Repository:
        """Return the repository that contains a model, or raise `ModelError`.

        git first searches upwards from the model's folder. If that fails, the repository in `GIT_DIR` is used, with
        `GIT_WORK_TREE` or else the current folder as its work tree.
        """
        folder = os.path.dirname(os.path.abspath(model_path))
        where = Place(model_path)
        locations = {key: os.path.abspath(os.environ[key]) for key in _LOCATION_VARIABLES if os.environ.get(key)}
        from_environment = {"GIT_WORK_TREE": os.getcwd(), **locations}
        attempts: list[dict[str, str]] = [{}, from_environment] if "GIT_DIR" in locations else [{}]
        for variables in attempts:
            try:
                process = Repository(folder, variables).run_git("rev-parse", "--show-toplevel")
            except OSError:
                raise refusal("git", where, "`--git` needs the `git` command, which is not installed") from None
            if process.returncode == 0:
                top_folder = os.fsdecode(process.stdout).removesuffix("\n")
                return Repository(os.path.realpath(top_folder), variables)
        first_line, _, _ = os.fsdecode(process.stderr).partition("\n")
        raise refusal("git", where, f"git cannot be used for `{model_path}`: {first_line.removeprefix('fatal: ')}")

    def file_at(self, commit: str, repository_path: str) -> bytes:
        """Return the content of a file at a commit, up to `LARGEST_FILE` + 1 bytes, or raise `OSError`.

        A file in a submodule is read from the submodule's commit that the given commit records.
        """
        request = os.fsencode(f"{commit}:{repository_path}\n")
        response = self.run_git("cat-file", "--batch", "--follow-symlinks", stdin=request).stdout
        header, _, content = response.partition(b"\n")
        # The header of a file that exists is "<hash> blob <size>".
        fields = header.split()
        if fields[1:2] == [b"blob"] and fields[-1].isdigit():
            size = int(fields[2])
            return content[: min(size, LARGEST_FILE + 1)]
        parts = repository_path.split("/")
        for depth in range(1, len(parts)):
            # The entry of a submodule is "<mode> commit <hash> <name>".
            entry = self.git_output("ls-tree", commit, "--", "/".join(parts[:depth])).split()
            if entry[1:2] == ["commit"]:
                submodule = Repository(os.path.join(self.folder, *parts[:depth]))
                submodule_commit = entry[2]
                if submodule.git_output("cat-file", "-t", submodule_commit) != "commit":
                    raise OSError(
                        errno.EIO,
                        "its submodule does not contain the commit of that revision; update or fetch the submodule",
                    )
                return submodule.file_at(submodule_commit, "/".join(parts[depth:]))
        raise FileNotFoundError(repository_path)


class RevisionFiles:
    """This class implements the `Files` protocol for one revision of the repository that contains a model."""

    def __init__(self, revision: str, model_path: str) -> None:
        self._repository = repository = Repository.containing(model_path)
        # This takes two steps, because `^{commit}` after a revision such as `:/text` would be part of the search text.
        object_id = repository.git_output("rev-parse", "--verify", "--quiet", "--end-of-options", revision)
        self._commit = (
            repository.git_output("rev-parse", "--verify", "--quiet", f"{object_id}^{{commit}}") if object_id else ""
        )
        if not self._commit.isalnum():
            hint = "give a commit, a branch or a tag; a new repository has none yet"
            raise refusal("git", Place(model_path), f"the git revision `{revision}` does not exist", hint)

    def identity(self, path: str) -> str:
        """Return the absolute path. Symbolic links are not resolved, since they may have differed at the revision."""
        return os.path.abspath(path)

    def read(self, path: str) -> bytes:
        """Return the content of a file at the revision, or raise `OSError`."""
        return self._repository.file_at(self._commit, self._repository_path(path))

    def former_path(self, path: str) -> str:
        """Return the path that a file had at the revision. This is the given path unless a renaming is found."""
        with suppress(OSError):
            current_name = self._repository_path(path)
            for name in self._candidate_names(current_name, path):
                try:
                    self._repository.file_at(self._commit, name)
                except FileNotFoundError:
                    continue
                return path if name == current_name else os.path.relpath(os.path.join(self._repository.folder, name))
        return path

    def _repository_path(self, path: str) -> str:
        """Convert a path on disk to a repository path, or raise `OSError` if it is outside the repository."""
        folder, name = os.path.split(path)
        relative = os.path.relpath(os.path.join(os.path.realpath(folder), name), self._repository.folder)
        if relative.startswith(os.pardir + os.sep):
            raise OSError(errno.EXDEV, "it is outside the repository, so git has no earlier version of it")
        return relative.replace(os.sep, "/")

    def _candidate_names(self, current_name: str, path: str) -> Iterator[str]:
        """Yield the repository paths that a file may have had at the revision, starting with the most likely.

        They are its current name, its name before a staged renaming, its name before any renamings committed since the
        revision, and the name of a deleted model that resembles it. `path` is where the file is on disk.
        """
        git_output = self._repository.git_output
        yield current_name
        # git lists each renaming as three fields, each ended by a NUL: a status, the old name and the new name.
        staged = git_output("diff", "--cached", "-M", "--diff-filter=R", "--name-status", "-z", "HEAD").split("\0")
        old_name_of = dict(zip(staged[2::3], staged[1::3], strict=False))
        name_at_head = old_name_of.get(current_name, current_name)
        yield name_at_head
        log_options = ("--follow", "--diff-filter=R", "--name-status", "--format=", "-z")
        committed = git_output("log", *log_options, f"{self._commit}..HEAD", "--", name_at_head).split("\0")
        if len(committed) >= 3:
            # The earliest renaming is listed last. Its old name is followed by its new name and an empty string.
            yield committed[-3]
        similar = self._similar_deleted_models(path)
        if len(similar) == 1:
            yield similar[0]

    def _similar_deleted_models(self, path: str) -> list[str]:
        """Return the repository paths of the models deleted since the revision whose words resemble a file's."""
        diff_options = ("--no-renames", "--diff-filter=D", "--name-only", "-z")
        deleted = self._repository.git_output("diff", *diff_options, self._commit).split("\0")
        current_words = read_file(Disk(), path).split()[:_WORDS_COMPARED]
        similar = []
        for name in deleted:
            if name.endswith(".rel"):
                old_words = self._repository.file_at(self._commit, name).split()[:_WORDS_COMPARED]
                if SequenceMatcher(None, old_words, current_words).ratio() > _RENAME_SIMILARITY:
                    similar.append(name)
        return similar


def model_at(revision: str, path: str, values: Mapping[str, str] | None = None) -> Model:
    """Build a model as it was at a git revision, even if it has been renamed since. Its errors name the revision.

    `values` replaces the values of those `let` statements that the model had then.
    """
    files = RevisionFiles(revision, path)
    former_path = files.former_path(path)
    try:
        return build_model(former_path, files, values, optional=values or ())
    except ModelError as problem:
        raise ModelError(
            replace(diagnostic, message=f"at revision {revision}, {diagnostic.message}")
            for diagnostic in problem.diagnostics
        ) from None


def staged_deletions() -> list[str]:
    """Return the files below the current folder whose deletion is staged, or an empty list if git cannot be used.

    This is meant for a pre-commit hook. Unlike `Repository`, it keeps git's environment variables, so that it reads
    the index that git has named for the hook.
    """
    command = ["git", "diff", "--cached", "--no-renames", "--diff-filter=D", "--name-only", "--relative", "-z"]
    try:
        output = subprocess.run(command, capture_output=True, check=False).stdout
    except OSError:
        return []
    return [name for name in os.fsdecode(output).split("\0") if name]
