"""Draws of the unknowns of life laws, from wherever each law's posterior is to be had."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from relspec.circuit.operations import Floats
from relspec.laws.law import Law
from relspec.laws.measured_margin import MeasuredMargin
from relspec.methods.counts import log_chance
from relspec.plan.posterior import Posterior
from relspec.runtime.compiled_laws import CompiledLaw
from relspec.runtime.kernels.variates import draw_independent
from relspec.runtime.sampling.draw_sources import Sources
from relspec.runtime.sampling.tied import Tied


class LawDraws:
    """A law is drawn from the chains if it is tied, from a grid if it has counts of its own, or else from its prior.

    Measurements that are not tied are drawn from their own table, which reaches farther into the tail than a grid.
    """

    def __init__(
        self, posterior: Posterior, links: Collection[int], ages: Sequence[float], sources: Sources, tied: Tied | None
    ) -> None:
        self._links, self._ages = posterior.joint.links, ages
        self._in_chains = {link: law.unknowns for link, law in tied.laws.items()} if tied else {}
        self._margins = {
            link: law.margin.drawer(*trials)
            for link in links
            if isinstance(law := self._links[link].law, MeasuredMargin) and (trials := posterior.margin_trials(link))
        }
        compiled = {link: CompiledLaw(self._links[link].law) for link in links if link not in self._margins}
        self._formulas = {link: (law, law.terms(ages, posterior.stored_at)) for link, law in compiled.items()}
        counted = [link for link in compiled if link in posterior.likelihood.of_laws and link not in self._in_chains]
        self.grids = sources.grids(posterior, counted)

    def survival(self, link: int, random: np.random.Generator, count: int, of_chains: Floats | None) -> Floats:
        """[age, S or 1 − S, draw]"""
        if link in self._margins:
            return np.broadcast_to(self._margins[link](random.standard_normal(count)), (len(self._ages), 2, count))
        law, terms = self._formulas[link]
        return law.survival(self._unknowns(link, random, count, of_chains), terms)

    def _unknowns(self, link: int, random: np.random.Generator, count: int, of_chains: Floats | None) -> Floats:
        """[unknown, draw], as the law's formula takes them."""
        if of_chains is not None and link in self._in_chains:
            return of_chains[self._in_chains[link].start : self._in_chains[link].stop, 0]
        if link in self.grids:
            return self.grids[link].take(random.integers(self.grids[link].shape[1], size=count), axis=1)
        return prior_draws(self._links[link].law, random, count)


def prior_draws(law: Law, random: np.random.Generator, count: int) -> Floats:
    unknowns = law.unknowns
    draws, shapes = np.empty((len(unknowns), 2, count)), np.array([unknown.prior for unknown in unknowns])
    draw_independent(random, shapes, np.arange(len(unknowns), dtype=np.int32), count, draws)
    is_level = np.array([unknown.is_level for unknown in unknowns])
    return np.where(is_level[:, None], np.log(np.maximum(-log_chance(draws), 1e-300)), draws[:, 0])
