"""This package forecasts the failures of a fleet: `risks` for one unit of each cohort, and `tally` for their total."""
