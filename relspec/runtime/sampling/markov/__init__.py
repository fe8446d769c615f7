"""Samples a cluster by Metropolis–Hastings chains, which is necessary when independent draws cannot be weighted.

Start reading at `chains.py`. The proposals are chosen during a warm-up (`tuning.py`). A *move* is one update of some
unknowns, and a *sweep* is one pass through all the moves.
"""
