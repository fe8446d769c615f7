"""relspec: a compiler for reliability models of things that are used once.

The names below are the whole public interface; every module is private.
"""

from relspec.api import Model, Results, load, loads
from relspec.diagnostics import Diagnostic, ModelError
from relspec.version import __version__

__all__ = ["Diagnostic", "Model", "ModelError", "Results", "__version__", "load", "loads"]
