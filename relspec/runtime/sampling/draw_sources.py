"""Chooses the method for each cluster, and caches the sources of draws that are expensive to prepare.

One run uses many samplers, for different nodes, ages and analyses. They share the grids, the calibrated stages of
resampling and the warmed-up Markov chains that are cached here.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from relspec.diagnostics.progress import report_progress
from relspec.plan.posterior import Posterior
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.sampling.life_model_grid import Grid
from relspec.runtime.sampling.life_model_records import LifeModelRecords
from relspec.runtime.sampling.markov.cached_chains import CachedChains, ChainReader, warmed_up_chains
from relspec.runtime.sampling.unknown_rows import keys_of
from relspec.runtime.sampling.weighting.resampling import Stage
from relspec.runtime.sampling.weighting.stages import MOST_STAGES, StagePlanner, stage_count
from relspec.runtime.sampling.weighting.weights import Term, terms_by_cluster
from relspec.runtime.workers import Workers

# The search for a test plan evaluates many posteriors and seldom returns to one, so few old grids are worth keeping.
_MAX_SPARE_GRIDS = 16
# This identifies the random numbers of the pilot samples.
_PILOT_PURPOSE = 3


@dataclass
class _Methods:
    """The methods that have been chosen for the clusters of one posterior."""

    # Keeping the posterior alive stops the identities in its cache key from being used again.
    posterior: Posterior
    terms: dict[int, list[Term]]
    # The last stage of each cluster that has been examined, or None if it needs Markov chains.
    stages: dict[int, Stage | None] = field(default_factory=dict)


class DrawSources:
    """The sources of draws in one run. Markov chains are cached only for the main posterior.

    Attributes:
        may_weight: Whether clusters may be sampled by weighting. If not, they all use Markov chains.
    """

    def __init__(self, main: Posterior, workers: Workers, may_weight: bool) -> None:
        self.may_weight = may_weight
        self.workers = workers
        self._main = main
        self._chains: dict[frozenset[int], CachedChains] = {}
        # By joint model, likelihood and prior. Of the posteriors with other evidence, only the latest is kept.
        self._methods: dict[tuple[int, int, str], _Methods] = {}
        # By link and records. The least recently used come first.
        self._grids: dict[tuple[int, bytes], Grid] = {}

    def _methods_of(self, posterior: Posterior) -> _Methods:
        key = id(posterior.joint), id(posterior.likelihood), posterior.prior
        if key not in self._methods:
            main = id(self._main.joint), id(self._main.likelihood)
            self._methods = {other: methods for other, methods in self._methods.items() if other[:2] == main}
            self._methods[key] = _Methods(posterior, terms_by_cluster(posterior))
        return self._methods[key]

    def stages(self, posterior: Posterior, labels: Sequence[int]) -> dict[int, Stage | None]:
        """Return the last stage of resampling for each of these clusters, or None for one that needs Markov chains."""
        if not labels or not self.may_weight or len(labels) > MOST_STAGES:
            return dict.fromkeys(labels)
        methods, clusters = self._methods_of(posterior), posterior.clusters
        for label in [label for label in labels if label not in methods.stages]:
            report_progress("Choosing a sampling method", None)
            designs, links = np.flatnonzero(clusters.of_designs == label), np.flatnonzero(clusters.of_links == label)
            random = self.workers.generator(_PILOT_PURPOSE, label, 0, 0)
            planner = StagePlanner(posterior, methods.terms[label], self.grids, random, self.workers)
            methods.stages[label] = planner.last_stage(set(keys_of(posterior.joint, designs.tolist(), links.tolist())))
        stages = {label: methods.stages[label] for label in labels}
        if sum(stage_count(stage) for stage in stages.values() if stage) > MOST_STAGES:
            return dict.fromkeys(labels)
        return stages

    def chains(self, posterior: Posterior, labels: frozenset[int], stream: int) -> ChainReader:
        """Return a reader of warmed-up chains that include the clusters with these labels.

        `stream` selects the random numbers, and only stream 0 is cached. Aged evidence is so expensive to sample that
        cached chains with such evidence are reused even if they include further clusters.
        """
        is_long_run = posterior.likelihood is self._main.likelihood and not stream
        is_shared = is_long_run and posterior.prior == self._main.prior
        if is_shared:
            for cached_labels, cached in self._chains.items():
                if cached_labels == labels or (cached_labels > labels and cached.chains.tied.ageing):
                    return ChainReader(cached)
        chains = warmed_up_chains(posterior, labels, self.workers, stream, is_long_run)
        cached = CachedChains(chains, caches_draws=is_shared and not self._chains)
        if cached.capacity:
            self._chains[labels] = cached
        return ChainReader(cached)

    def grids(self, posterior: Posterior, links: Iterable[int]) -> dict[int, Grid]:
        """Return, for each link, the grid of its posterior given its own records."""
        records = {link: LifeModelRecords.of_link(posterior.likelihood, link) for link in links}
        keys = {link: (link, records[link].as_bytes()) for link in records}

        def new_grid(link: int) -> Grid:
            return Grid(CompiledLifeModel(posterior.joint.links[link].life_model), records[link], self.workers.check)

        if missing := [link for link, key in keys.items() if key not in self._grids]:
            new_grids = self.workers.each(new_grid, missing, "Fitting life distributions")
            self._grids.update(zip((keys[link] for link in missing), new_grids, strict=True))
        # Move the requested grids to the end of the cache, and then drop the least recently used.
        grids = {link: self._grids.pop(key) for link, key in keys.items()}
        self._grids.update((keys[link], grids[link]) for link in grids)
        cache_size = len(posterior.joint.links) + _MAX_SPARE_GRIDS
        for key in list(self._grids)[:-cache_size]:
            del self._grids[key]
        return grids
