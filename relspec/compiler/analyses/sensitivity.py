"""This module compiles `sensitivity`."""

from relspec.compiler.analyses.interface import AnalysisCompiler
from relspec.compiler.analyses.with_limits import margin_step

COMPILER = AnalysisCompiler(margin_step)
