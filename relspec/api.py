"""The Python interface. Modules that are slow to import are imported when they are first needed."""

from __future__ import annotations

import math
import numbers
import operator
import os
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import networkx as nx

from relspec.diagnostics import Diagnostic, Place, refusal, suggestion
from relspec.files.disk import Disk, Files, write_files
from relspec.model.build import build_model
from relspec.model.describe import structure_text
from relspec.model.keys.values import DURATION, Context
from relspec.model.model import Model as CheckedModel
from relspec.model.reading.replacements import distinct_values, parse_value, place_of_name
from relspec.result_types import AnalysisResult, BreakEvenResult, NodeResult, RequirementResult, from_json

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from relspec.assessment.plot_data import PlotData
    from relspec.assessment.result import Assessment
    from relspec.pipeline import Run

_TEXT = "<text>"


def load(path: str | os.PathLike[str], values: Mapping[str, str | float] | None = None) -> Model:
    """Read and check a model file, with its imports and tables. Raise `ModelError` with every error that is found.

    `values` replaces the values of `let` statements. Each is a plain number, or text such as "0.04 / year".
    """
    return Model(os.fspath(path), Disk(), values or {})


def loads(text: str, values: Mapping[str, str | float] | None = None) -> Model:
    """Check a model that is given as text, as `load` does. Paths in it are relative to the working directory."""
    return Model(_TEXT, Disk({_TEXT: text}), values or {})


class Model:
    """A checked model, as `load` and `loads` return it."""

    def __init__(self, path: str, files: Files, values: Mapping[str, str | float]) -> None:
        texts = distinct_values((name, _value_text(name, value)) for name, value in values.items())
        self._checked = build_model(path, files, texts)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """The warnings from checking the model. Running it may add more."""
        return self._checked.warnings

    @cached_property
    def graph(self) -> nx.DiGraph:
        """The structure, as a frozen networkx graph with an edge from each assembly to each node that it names.

        A node has `kind`, `title`, `design` (None for an assembly) and `structure` (its text; None for a component).
        An edge has `uses`, how often the very node is named, and `copies`, how many further copies of it are made.
        An edge to a node in `sharing` also has `shared`, and a `like` assembly has its original as `like`.
        """
        # A copy, since freezing does not keep a caller from changing the attributes.
        graph = nx.DiGraph(self._checked.graph)
        for name, node in self._checked.nodes.items():
            structure = None if node.structure is None else structure_text(node.structure)
            graph.nodes[name].update(kind=node.kind, title=node.title, design=node.design or None, structure=structure)
            if node.like:
                graph.nodes[name]["like"] = node.like
        return nx.freeze(graph)

    def run(
        self,
        seed: int | None = None,
        threads: int | None = None,
        *,
        memory: int | None = None,
        at: str | float | None = None,
    ) -> Results:
        """Compute the model's results, or raise `ModelError`.

        The seed defaults to the model's, and the threads to all cores. `memory` is for decision diagrams, in MB.
        `at` replaces the model's age. It is a number in the model's unit of time, or text such as "5 years".
        """
        from relspec.pipeline import run_model
        from relspec.runtime.linear_algebra import on_one_thread

        options = (
            _integer_at_least("seed", seed, 0),
            _integer_at_least("threads", threads, 1),
            _integer_at_least("memory", memory, 1),
        )
        checked = self._checked
        if at is not None and checked.read_again:
            checked = checked.read_again({}, {"at": _age_text(at, checked)})
        with on_one_thread():
            return Results(run_model(checked, *options))

    def __repr__(self) -> str:
        return f"<relspec.Model {self._checked.inputs[0].path!r}, {len(self._checked.nodes)} nodes>"


class Results:
    """The results of `Model.run`. A notebook shows them as HTML."""

    def __init__(self, run: Run) -> None:
        self._run = run

    @cached_property
    def nodes(self) -> Mapping[str, NodeResult]:
        """The figures of every component, assembly and system, by name."""
        return {name: from_json(NodeResult, entries) for name, entries in self._json["nodes"].items()}

    @cached_property
    def requirements(self) -> Sequence[RequirementResult]:
        """The verdict on each requirement, in the order written."""
        return [from_json(RequirementResult, entries) for entries in self._json["requirements"]]

    @cached_property
    def analyses(self) -> Mapping[str, AnalysisResult]:
        """The results of each analysis, by name."""
        return {name: from_json(AnalysisResult, entries) for name, entries in self._json["analyses"].items()}

    @property
    def warnings(self) -> Sequence[Diagnostic]:
        """Every warning, from checking the model and from running it."""
        return list(self._run.assessment.warnings)

    def passes(self, strict: bool = False) -> bool:
        """Return whether every requirement is met, so that `relspec run` would exit with 0.

        With `strict`, as with `--strict`, a caveat that is not waived or a rejected lot also gives False.
        """
        return self._run.assessment.passes(strict)

    def assumptions(self) -> Sequence[Mapping[str, Mapping[str, BreakEvenResult]]]:
        """Return the break-even values of each requirement, in the order written, as `run --assumptions` gives them.

        Each is by component, analysis or `let`, and then by constant or choice. They are computed on the first call.
        """
        from relspec.report.formats.json import break_even_entries
        from relspec.runtime.linear_algebra import on_one_thread

        with on_one_thread():
            assessment = self._run.with_break_evens
        return [break_even_entries(assessment, each) for each in assessment.requirements]

    @cached_property
    def _json(self) -> dict[str, Any]:
        return self.to_dict()

    def to_dict(self) -> dict[str, Any]:
        """Return the results that `relspec run --json` prints."""
        from relspec.report.formats.json import to_dict

        return to_dict(self._run.assessment)

    def report(self, path: str | os.PathLike[str], templates: str | os.PathLike[str] | None = None) -> None:
        """Write the report to a path that ends in `.html`, `.md` or `.xlsx`, or raise `ModelError`."""
        from relspec.runtime.linear_algebra import on_one_thread

        folder = None if templates is None else Path(templates)
        check_report_target(self._run.assessment.model, Path(path), folder)
        with on_one_thread():
            write_files(files_of_report(self._run.with_break_evens, self._run.plot_data, Path(path), folder))

    def draws(self, node: str, at: str | float | None = None) -> NDArray[np.float64]:
        """Return posterior draws of a node's reliability, at the model's age unless `at` gives another.

        The draws of all nodes at all ages, and those of `parameter_draws`, belong together by index.
        Raise `ModelError` if a part of the node has too few data to give any figure.
        """
        from relspec.runtime.linear_algebra import on_one_thread

        model = self._run.assessment.model
        self._check_node(node)
        age = model.settings.at
        if at is not None:
            age = DURATION.read(parse_value("at", _age_text(at, model)), Context("at", model.settings.time_unit))
        with on_one_thread():
            return self._run.draws(node, age)

    def parameter_draws(self, component: str) -> Mapping[str, NDArray[np.float64]]:
        """Return posterior draws of each uncertain parameter of a component, by its name in the JSON results.

        They belong together by index with each other, with those of other components, and with those of `draws`.
        """
        from relspec.runtime.linear_algebra import on_one_thread

        self._check_node(component)
        design = self._run.assessment.model.nodes[component].design
        if not design:
            raise KeyError(
                f"`{component}` is not a component, so it has no parameters; use `draws` for its reliability"
            )
        with on_one_thread():
            return self._run.parameter_draws(design)

    def _check_node(self, name: str) -> None:
        nodes = self._run.assessment.model.nodes
        if name not in nodes:
            raise KeyError(
                f"there is no node called `{name}`; {suggestion(name, nodes, 'see `to_dict()` for the names')}"
            )

    def __repr__(self) -> str:
        from relspec.report.formats.terminal import render

        return render(self._run.assessment)

    def _repr_html_(self) -> str:
        from relspec.report.formats.rendering import notebook_html

        return notebook_html(self._run.assessment)


def _value_text(name: str, value: object) -> str:
    """Return a Python number as the language writes it, or a text as it is."""
    if not isinstance(name, str):
        raise TypeError(f"the name of a value must be a string, not {name!r}")
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise TypeError(f"`{name}` must be a number or a string in the model's language, not {type(value).__name__}")
    if isinstance(value, numbers.Integral):
        return str(value)
    if not math.isfinite(value):
        raise refusal("value", place_of_name(name, str(value)), f"`{name}` must be a finite number, not {value}")
    return str(float(value) if isinstance(value, numbers.Rational) else value)


def _age_text(age: str | float, model: CheckedModel) -> str:
    """Return an age as the language writes it. A number is in the model's unit of time."""
    return age if isinstance(age, str) else f"{_value_text('at', age)} {model.settings.time_unit}"


def _integer_at_least(name: str, value: int | None, least: int) -> int | None:
    if value is not None and operator.index(value) < least:
        raise ValueError(f"{name} must be {least} or more, not {value}")
    return None if value is None else operator.index(value)


def files_of_report(
    assessment: Assessment,
    plots: Callable[[], PlotData],
    path: Path,
    templates: Path | None,
    on_lookup: Callable[[Path], None] | None = None,
) -> dict[Path, bytes]:
    """Return the content of each file of a report, in the format that the path names.

    `plots` computes the data of the charts, and is not called for a workbook. See `report_files` for the rest.
    """
    if path.suffix.lower() != ".xlsx":
        from relspec.report.formats.rendering import report_files

        return report_files(assessment, plots(), path, templates, on_lookup)
    from relspec.report.formats.workbook import workbook_bytes
    from relspec.report.formats.workbook_sheets import sheets_of

    try:
        return {path: workbook_bytes(sheets_of(assessment))}
    except OSError as problem:
        # openpyxl writes each sheet to a temporary file first.
        message = f"cannot write the temporary files for `{path}`: {problem.strerror or problem}"
        raise refusal("file", Place(str(path)), message, "set TMPDIR to a folder that has free space") from None


def check_output(model: CheckedModel, path: Path) -> None:
    """Refuse to write to a model file, or to any file that the model reads."""
    if os.path.realpath(path) in {os.path.realpath(each.path) for each in model.inputs} or path.suffix == ".rel":
        raise refusal(
            "usage", Place(str(path)), f"`{path}` is the model or one of its inputs, so it cannot be overwritten"
        )


def check_report_target(model: CheckedModel, path: Path, templates: Path | None) -> None:
    """Refuse a path or a folder of templates with which the model's report cannot be written."""
    check_output(model, path)
    check_report_options(path, templates)


def check_report_options(path: Path | None, templates: Path | None) -> None:
    """Refuse a report whose format is not known, and a folder of templates that does not exist."""
    if path is not None and path.suffix.lower() not in (".html", ".htm", ".md", ".markdown", ".xlsx"):
        raise refusal("usage", Place(str(path)), "the file name of a report must end in `.html`, `.md` or `.xlsx`")
    if templates is not None and not templates.is_dir():
        raise refusal("usage", Place(str(templates)), f"the template folder `{templates}` does not exist")
