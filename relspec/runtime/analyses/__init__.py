"""The numbers of each kind of analysis. Each module has a `compute(step, engine)` that returns a typed result."""
