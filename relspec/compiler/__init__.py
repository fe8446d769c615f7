"""A checked model to a plan. Nothing here fits or samples. Start at `assembling.py`."""
