"""Samples a cluster by weighting independent draws, which needs no warm-up and no compiled Markov chain.

A *proposal* is a draw of each unknown from its own density. Its *weight* is the rest of the likelihood (`weights.py`).
Resampling turns weighted proposals into equally weighted draws (`resampling.py`). A pilot sample decides how many
proposals each draw needs, and whether the method can be trusted at all (`calibration.py` and `tail_probes.py`). Start
reading at `stages.py`.
"""
