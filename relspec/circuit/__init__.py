"""Boolean structure, from formulas through decision diagrams to a flat circuit of probabilities.

Only this package, and kernels that run circuits, know how a reference is encoded.
"""
