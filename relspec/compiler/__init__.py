"""A model to a plan: flat structure programs, likelihoods, and the steps to run on them."""
