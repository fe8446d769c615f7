"""First runs and the launch vehicle, beside the last release that sampled only by Markov chains, taken from git."""

import io
import json
import os
import statistics
import subprocess
import tarfile
import tempfile

from timing import MODELS, RELSPEC, once, scratch, show

RELEASE, TARGET = "e1934a6", 0.33
TWO_PARTS = """component a, b
system s = series(a, b)
test a { trials = 50 }
test b { trials = 40, failures = 1 }
test s { trials = 20, failures = 1 }
require s >= 0.8
"""


def side_by_side(measure, repeats):
    """Measure now and then in turn. Python takes the package from the folder in which it starts."""
    return zip(
        *([measure(folder, n) for folder in (MODELS.parent, scratch("release"))] for n in range(repeats)), strict=True
    )


def compare(work, now, then):
    now, then = (statistics.median(run.seconds for run in runs) for runs in (now, then))
    show(work, f"{now:.2f} s against {then:.2f} s: {now / then:.2f}", TARGET, now <= TARGET * then)


def with_an_empty_kernel_cache(*arguments):
    def measure(folder, _):
        with tempfile.TemporaryDirectory() as cache:
            return once([*RELSPEC, *arguments], cwd=folder, env=os.environ | {"NUMBA_CACHE_DIR": cache})

    return side_by_side(measure, 3)


if __name__ == "__main__":
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=MODELS.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch("release"), filter="data")
    launcher = scratch("release/models/launch_vehicle.rel")
    # The first run of each fills its caches. The others use different seeds, because the search depends on them.
    now, then = (
        runs[1:]
        for runs in side_by_side(
            lambda folder, seed: once([*RELSPEC, "run", launcher, "--json", "--seed", seed], cwd=folder), 9
        )
    )
    compare("run, launch vehicle", now, then)
    costs = [[json.loads(run.output)["analyses"]["upgrade"]["cost"] for run in runs] for runs in (now, then)]
    print("Its campaign costs {:.0f} against {:.0f}, on average".format(*map(statistics.mean, costs)))
    compare("first run, two parts", *with_an_empty_kernel_cache("run", scratch("two.rel", TWO_PARTS)))
    compare("first report, launch vehicle", *with_an_empty_kernel_cache("report", launcher, "-o", scratch("r.html")))
