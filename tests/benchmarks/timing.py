"""What the benchmarks share: timing whole processes, and printing a figure beside its target."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

MODELS = Path(__file__).parents[2] / "models"
RELSPEC = [sys.executable, "-m", "relspec"]
# Users' installations keep bytecode, so the runs that are timed must too.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
_SCRATCH = tempfile.TemporaryDirectory(prefix="relspec-benchmark-")


class Timed(NamedTuple):
    seconds: float
    megabytes: float
    output: str
    cpu_seconds: float


def scratch(name, text=None):
    path = Path(_SCRATCH.name, name)
    if text is not None:
        path.write_text(text, encoding="utf-8")
    return path


def once(command, **options):
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=errors, **options)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode not in (0, 1):
            sys.exit(f"{command} failed:\n{errors.read().decode()}")
        return Timed(seconds, usage.ru_maxrss / 1024, output.read().decode(), usage.ru_utime + usage.ru_stime)


def relspec(*arguments, repeats=3):
    """The median of some runs, after one that fills the caches."""
    runs = [once([*RELSPEC, *arguments]) for _ in range(repeats + 1)][1:]
    return runs[0]._replace(seconds=statistics.median(run.seconds for run in runs))


def need(peer):
    if not shutil.which(peer):
        sys.exit(f"this benchmark needs `{peer}`, from the Debian package of that name")


def show(work, figure, target, holds):
    print(f"{work:<58} {figure:<44} target {target:<14} {'met' if holds else 'MISSED'}", flush=True)
