"""Draws of the posterior: independent ones, those from a grid, and Markov chains. Start at `sampler.py`."""
