"""Provides the threads, the random number streams and the work budget of a run.

Sampling is divided into a fixed number of chains, each with its own random stream, so results do not depend on the
number of threads. Work is measured in estimated nanoseconds and never by a clock, so that every machine stops at the
same point.
"""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from relspec.diagnostics.progress import report_progress

# This many chains are enough to show whether they disagree, and to use all the cores of most machines.
CHAINS = 16
T = TypeVar("T")
R = TypeVar("R")


class TooMuchWork(Exception):
    """The next piece of work would exceed the budget that `Workers.allowing` set."""


def available_cores() -> int:
    """Return the number of processor cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """A pool of threads, with the seed of the run and a count of the work done.

    Tasks can run only inside a `with` block. If `threads` is None, there is one thread for each core, up to `CHAINS`.
    `spent` is the estimated work so far, in nanoseconds.
    """

    def __init__(self, seed: int, threads: int | None) -> None:
        self.seed = seed
        self._threads = min(threads or available_cores(), CHAINS)
        self.spent, self._limit = 0.0, math.inf

    def __enter__(self) -> Workers:
        """Start a new pool of threads, so that the object can be used in several `with` blocks in turn."""
        # Once glibc has freed a block of this size, it reuses the memory of smaller ones. Otherwise every temporary
        # array of the sampler would be fetched from the operating system again, which takes a third of the time.
        np.empty(30_000_000, np.uint8)
        self._pool = ThreadPoolExecutor(self._threads, "relspec")
        self._stopped = threading.Event()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        # Running tasks end at their next `check`. Wait for that, so that they cannot change chains that are reused.
        self._pool.shutdown(cancel_futures=True)

    def generators(self, *purpose: int) -> list[np.random.Generator]:
        """Return an independent random generator for each chain.

        The integers in `purpose` identify the streams. The same seed and purpose always give the same streams.
        """
        return [self.generator(*purpose, chain) for chain in range(CHAINS)]

    def generator(self, *purpose: int) -> np.random.Generator:
        """Return the single random generator that the integers in `purpose` identify."""
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=purpose)))

    def spend(self, nanoseconds: float) -> None:
        """Record the estimated cost of the next piece of work, or raise `TooMuchWork` if it exceeds the budget."""
        if self.spent + nanoseconds > self._limit:
            raise TooMuchWork
        self.spent += nanoseconds

    @contextmanager
    def allowing(self, nanoseconds: float) -> Iterator[None]:
        """Limit the further work inside a `with` block, within any limit that already applies."""
        outer_limit = self._limit
        self._limit = min(outer_limit, self.spent + nanoseconds)
        try:
            yield
        finally:
            self._limit = outer_limit

    def check(self) -> None:
        """Raise `CancelledError` if the pool is being shut down.

        Tasks call this between pieces of work, so that an interrupt ends them promptly.
        """
        if self._stopped.is_set():
            raise CancelledError

    def each(self, task: Callable[[T], R], items: Iterable[T], activity: str) -> list[R]:
        """Run a task on each item in the pool, and return the results in the order of the items.

        Progress is reported under the label `activity`. An exception in any task is raised here without waiting for
        the other tasks.
        """
        report_progress(activity, None)
        futures = [self._pool.submit(task, item) for item in items]
        while True:
            done, pending = wait(futures, timeout=0.1, return_when=FIRST_EXCEPTION)
            for future in done:
                future.result()
            if not pending:
                return [future.result() for future in futures]
            report_progress(activity, len(done) / len(futures))
