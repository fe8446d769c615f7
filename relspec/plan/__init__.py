"""What the compiler hands to the runtime: typed, plain data. Start at `whole.py`."""
