"""Draws from the posterior: independently, by weighting, or by Markov chains. Start reading at `sampler.py`.

Each unknown is drawn by the cheapest method that is valid for it. One that is independent of the others is drawn from
its own density (`own_draws.py`). Unknowns that are tied together are drawn by resampling such draws (`weighting/`), or
by Metropolis–Hastings chains if the weights are too uneven (`markov/`). `draw_sources.py` makes that choice.

The modules of this package use the following terms.

- An *unknown* is a number between 0 and 1: the reliability p of a design, or a number from which a life model computes
  its parameters. It is stored together with its complement q = 1 − p, so that neither loses precision.
- A *value* is an unknown whose distribution the model states, and which several life models may share. It is drawn as
  its *rank*: the log odds of its quantile level in its own density.
- A *link* connects a life model, a stated distribution or measurements to the designs that use it. It gives a survival
  probability S, which multiplies their p.
- The *own density* of an unknown is its prior times the evidence that concerns that unknown alone.
- A *factor* is the probability of an event raised to the power of its count. An *aged* factor also depends on links.
- The unknowns in a factor are *tied* together. A *cluster* is a set of unknowns that are tied directly or indirectly,
  and is identified by an integer *label*. Different clusters are independent.
- A *term* is one summand of the log likelihood: a factor, or the records of one life model.
- A *cost* is an estimate of work in nanoseconds. It is counted and never timed, so that every machine makes the same
  choices and gets the same results.

Docstrings give the axes of an array in brackets, as in [chain, unknown, sweep].
"""
