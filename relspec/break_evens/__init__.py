"""Finds how far each stated constant can move before a verdict changes. Start reading at `search.py`.

The *margin* of a requirement is positive if it is met and negative if it is not. For a reliability it is a difference
of log odds, and for a shelf life it is the logarithm of a ratio of ages. A *break-even value* is the nearest value of a
constant at which the margin changes its sign. `model/constants.py` defines constants and their steps.
"""
