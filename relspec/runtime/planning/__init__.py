"""This package searches for the further trials that would demonstrate a reliability.

It serves the `demonstrate` and `campaign` analyses. These terms are used throughout:

- The *claim* is that a target node reaches a stated reliability.
- A *plan* gives a number of further trials for each node that can be tested. The search assumes that they all pass, so
  the array of these numbers is called `passes`. The numbers may be fractions until the last step.
- The *confidence* of a plan is the posterior probability that the claim is true, after those trials have passed.
- The *pass probability* of a plan is the probability, predicted from the present evidence, that its trials do pass.

`further_trials.py` evaluates plans, using `weighted_draws.py`. `cheapest_mix.py` directs the search for the cheapest
one, using `descent.py`, `nearby_plans.py` and `whole_plans.py`. `best_mix.py` directs the search for the best plan
within a budget, using `exchanges.py` and `spending.py`. `prior_free_search.py` does both for the prior-free bound.
`cost_curves.py` finds the bound at several costs, for a report.
"""
