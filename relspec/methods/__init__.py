"""The formulas, as pure functions of numbers. Those that need scipy import it when called: it is slow to load."""
