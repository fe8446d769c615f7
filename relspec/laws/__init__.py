"""The life laws. Each is one class in one file of this package, and is known to the rest of relspec by being here."""

from __future__ import annotations

from importlib import import_module
from pkgutil import iter_modules

from relspec.laws.law import Law

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

_EVERY_LAW = sorted(
    (law for law in Law.__subclasses__() if law.is_a_life), key=lambda law: (law.place_in_lists, law.name)
)
# The laws that are written by their own name, as in `life = weibull(…)`.
LAWS = {law.name: law for law in _EVERY_LAW if not law.is_analysis}
# The laws that are written as the name of an analysis, by its kind.
ANALYSIS_LAWS = {law.name: law for law in _EVERY_LAW if law.is_analysis}
FITTED_LAWS = tuple(name for name, law in LAWS.items() if law.can_be_fitted())
