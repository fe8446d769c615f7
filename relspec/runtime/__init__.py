"""A plan to numbers. Nothing here compiles, and nothing words a result. Start at `solving.py`."""
