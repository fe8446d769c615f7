"""This module reads and writes files on disk.

The stages of the compiler read through the `Files` protocol and never open a file themselves. The language server can
therefore supply unsaved text, and `diff` can supply a git revision.
"""

from __future__ import annotations

import os
import stat
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from relspec.diagnostics import Location, Place, refusal

# In bytes.
LARGEST_FILE = 50_000_000


class Files(Protocol):
    """This protocol is a read-only source of files, such as the disk or a git revision."""

    def read(self, path: str) -> bytes:
        """Return the content of a file, or raise `OSError`.

        At most `LARGEST_FILE` + 1 bytes need be returned, which is enough to show that a file is too large.
        """

    def identity(self, path: str) -> str:
        """Return a key that is the same for all paths that lead to the same file."""


class Disk:
    """This class reads files from the file system.

    `unsaved` maps paths to text, such as an editor's unsaved changes, which is read in place of those files.
    """

    def __init__(self, unsaved: Mapping[str, str] | None = None) -> None:
        self._unsaved = {self.identity(path): text for path, text in (unsaved or {}).items()}

    def read(self, path: str) -> bytes:
        """Return the unsaved text of a file as UTF-8, or else up to `LARGEST_FILE` + 1 bytes from the disk."""
        if (text := self._unsaved.get(self.identity(path))) is not None:
            return text.encode("utf-8", "replace")
        with open(path, "rb") as file:
            return file.read(LARGEST_FILE + 1)

    def identity(self, path: str) -> str:
        """Return the absolute path with symbolic links resolved. An invalid path with a NUL is returned unchanged."""
        return path if "\0" in path else os.path.realpath(path)


class Snapshot:
    """This class remembers the files that it has read, so that a model can be read again exactly as it was."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self._contents: dict[str, bytes] = {}
        self._identities: dict[str, str] = {}

    def read(self, path: str) -> bytes:
        """Return the content that a file had when it was first read."""
        if path not in self._contents:
            self._contents[path] = self._files.read(path)
        return self._contents[path]

    def identity(self, path: str) -> str:
        """Return the identity that a path had when it was first used, even if the working directory has changed."""
        return self._identities.setdefault(path, self._files.identity(path))


def read_file(files: Files, path: str, referenced_at: Location | None = None) -> bytes:
    """Return the content of a file, or raise `ModelError` if it is missing, unreadable or too large.

    `referenced_at` is where a model names the file. An error points there if it is given, and otherwise to the file.
    """
    where = referenced_at or Place(path)
    try:
        content = files.read(path)
    except FileNotFoundError:
        hint = "a path is relative to the file in which it is written" if referenced_at else ""
        raise refusal("file", where, f"there is no file `{path}`", hint) from None
    except (OSError, ValueError) as problem:
        raise refusal("file", where, f"cannot read `{path}`: {_reason(problem)}") from None
    if len(content) > LARGEST_FILE:
        raise refusal("limit", where, f"`{path}` is larger than 50 MB", "split it into several files")
    return content


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write each content to its path, creating folders as needed, or raise `ModelError`.

    All files are first written under temporary names beside their targets, and are then renamed. A failure while
    writing therefore leaves the old files as they were. A file that is replaced keeps its permissions.
    """
    temporary_files: dict[Path, Path] = {}
    path = Path()
    try:
        for path, content in contents.items():
            if path.exists() and not path.is_file():
                # A device or a pipe cannot be replaced, so write to it directly. A folder raises an error here.
                path.write_bytes(content)
                continue
            target = path.resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            temporary = temporary_files[target] = target.with_name(f".{target.name[:100]}.{os.getpid()}.tmp")
            temporary.write_bytes(content)
            if target.exists():
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        for path, temporary in temporary_files.items():
            temporary.replace(path)
    except OSError as problem:
        raise refusal("file", Place(str(path)), f"cannot write `{path}`: {_reason(problem)}") from None
    finally:
        for temporary in temporary_files.values():
            with suppress(OSError):
                temporary.unlink()


def _reason(problem: Exception) -> str:
    """Return the operating system's description of a problem, in lower case for use in a message."""
    return (getattr(problem, "strerror", None) or str(problem)).lower()
