"""This package defines the life models, each as one subclass of `LifeModel` in its own file.

Every module of the package is imported here, so a new life model needs no other registration.
"""

from __future__ import annotations

from importlib import import_module
from pkgutil import iter_modules

from relspec.life_models.life_model import LifeModel

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

_ALL_LIFE_MODELS = sorted(
    (life_model for life_model in LifeModel.__subclasses__() if life_model.is_a_life),
    key=lambda life_model: (life_model.list_order, life_model.name),
)
# The life models that the user selects by name, as in `life = weibull(…)`.
LIFE_MODELS = {life_model.name: life_model for life_model in _ALL_LIFE_MODELS if not life_model.is_analysis}
# The life models that the user selects by naming an analysis. The key is the kind of that analysis.
ANALYSIS_LIFE_MODELS = {life_model.name: life_model for life_model in _ALL_LIFE_MODELS if life_model.is_analysis}
# The names of the life models that have a parameter that can be estimated from data.
FITTED_LIFE_MODELS = tuple(name for name, life_model in LIFE_MODELS.items() if life_model.can_be_fitted())
# Those of them in which only some of the units can fail.
LEVELLING_LIFE_MODELS = tuple(name for name in FITTED_LIFE_MODELS if LIFE_MODELS[name].levels_off)
