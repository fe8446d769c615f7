"""Renders reports by filling in Jinja2 templates.

An HTML report is one self-contained file. A Markdown report has its figures as SVG files in a folder beside it.
"""

from __future__ import annotations

import traceback
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
from jinja2.sandbox import SandboxedEnvironment
from markupsafe import Markup

from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.diagnostics import Place, printable, refusal
from relspec.diagnostics.progress import report_progress
from relspec.files.resources import resource_folder
from relspec.model.model import Model
from relspec.report.charts.scales import scale_svg
from relspec.report.charts.tornado import tornado_svg
from relspec.report.content import document, summary
from relspec.report.content.code_spans import CodeSpans
from relspec.report.content.first_page import first_page
from relspec.report.content.titles import Titles
from relspec.report.diagrams.pictures import NARROW, WIDE, Diagrams
from relspec.report.formats import markup
from relspec.report.presentation import Chart

_MOST_NODES_IN_NOTEBOOK = 40


def is_html(path: Path) -> bool:
    """Return whether a report at this path is written as HTML. Otherwise it is written as Markdown."""
    return path.suffix.lower() in (".html", ".htm")


def report_files(
    assessment: Assessment,
    plots: PlotData,
    path: Path,
    templates: Path | None = None,
    on_lookup: Callable[[Path], None] | None = None,
) -> dict[Path, bytes]:
    """Return the content of each file of a report, in the order in which the files should be written.

    The report itself comes last, so that it never refers to a missing figure. `templates` is the folder of the user's
    own templates, if there is one. `on_lookup` is called with each path in that folder at which a template is about to
    be sought, whether or not the file exists.
    """
    renderer = _Renderer(assessment.model, is_html(path), templates, on_lookup)
    if is_html(path):
        return {path: _html_report(assessment, plots, renderer).encode()}
    return _markdown_files(assessment, plots, path, renderer)


def notebook_html(assessment: Assessment) -> str:
    """Return the HTML summary that a notebook shows, with the verdicts, the nodes and the analyses' conclusions."""
    conclusions = {name: analysis.conclusion for name, analysis in assessment.analyses.items()}
    table = summary.node_table(assessment, _MOST_NODES_IN_NOTEBOOK)
    renderer = _Renderer(assessment.model, html=True)
    return renderer.render("notebook.html", **first_page(assessment), table=table, conclusions=conclusions)


def _chart_svgs(chart: Chart, identity: str, inline: bool, also_wide: bool) -> list[str]:
    """Return the SVG of a chart, followed by a wide version if `also_wide` is true."""
    # matplotlib is slow to import, and a report may have no chart.
    from relspec.report.charts.plots import svgs_of

    report_progress("Drawing the report", None)
    return svgs_of(chart, identity, inline, also_wide)


def _html_report(assessment: Assessment, plots: PlotData, renderer: _Renderer) -> str:
    """Return an HTML report with inline pictures. Where a picture has two widths, the style sheet shows one."""
    figure_numbers = count(1)

    def draw_chart(chart: Chart, is_alone_in_row: bool) -> dict[str, Any]:
        svgs = _chart_svgs(chart, f"figure-{next(figure_numbers)}", inline=True, also_wide=is_alone_in_row)
        narrow, *wide = map(Markup, svgs)
        return {"caption": chart.caption, "svg": narrow, "wide": wide[0] if wide else None}

    def draw_diagram(name: str, diagrams: Diagrams) -> dict[str, Any]:
        wide, narrow = diagrams.svg(name, WIDE), diagrams.svg(name, NARROW)
        return {"wide": Markup(wide), "narrow": Markup(narrow) if narrow != wide else None}

    drawing = document.Drawing(
        draw_chart, draw_diagram, lambda scale: Markup(scale_svg(scale)), lambda bars: Markup(tornado_svg(bars))
    )
    return renderer.render("report.html", **document.content(assessment, plots, drawing))


def _markdown_files(assessment: Assessment, plots: PlotData, path: Path, renderer: _Renderer) -> dict[Path, bytes]:
    """Return the content of each figure of a Markdown report, and then that of the report."""
    figures: dict[Path, bytes] = {}
    # A separate SVG file has no page to take its styles from, so it contains them.
    style = renderer.render("marks.css") + renderer.render("blocks.css")

    def add_figure(svg: str) -> Markup:
        """Add a figure to the files, and return its URL relative to the report."""
        name = f"{path.stem}-figures/figure-{len(figures) + 1}.svg"
        figures[path.parent / name] = svg.encode()
        return Markup(quote(name))

    def draw_chart(chart: Chart, _is_alone_in_row: bool) -> dict[str, Any]:
        (svg,) = _chart_svgs(chart, "figure", inline=False, also_wide=False)
        return {"caption": chart.caption, "path": add_figure(svg)}

    def draw_diagram(name: str, diagrams: Diagrams) -> dict[str, Any]:
        return {"path": add_figure(diagrams.svg(name, WIDE, style))}

    drawing = document.Drawing(
        draw_chart,
        draw_diagram,
        lambda scale: add_figure(scale_svg(scale, style)),
        lambda bars: add_figure(tornado_svg(bars, renderer.render("tornado.css"))),
    )
    report = renderer.render("report.md", **document.content(assessment, plots, drawing))
    return figures | {path: report.encode()}


class _Renderer:
    """A sandboxed Jinja2 environment that escapes every value for HTML or for Markdown.

    The user's folder is searched before the built-in templates. Those are also available under `default/`, so that a
    user's template can extend the one that it replaces.
    """

    def __init__(
        self, model: Model, html: bool, user_folder: Path | None = None, on_lookup: Callable[[Path], None] | None = None
    ) -> None:
        self._user_folder = user_folder
        built_in = jinja2.FileSystemLoader(resource_folder("templates"))
        user_loaders: list[jinja2.BaseLoader] = []
        if user_folder:
            if on_lookup:
                # This loader finds nothing, so the search goes on to the next one.
                user_loaders.append(jinja2.FunctionLoader(lambda name: on_lookup(user_folder / name.lstrip("/"))))
            user_loaders.append(jinja2.FileSystemLoader(user_folder, encoding="utf-8-sig"))
        notation = markup.HTML if html else markup.MARKDOWN
        titles, code_spans = Titles(model.titles), CodeSpans(model)

        def make_safe(value: Any) -> Any:
            if not isinstance(value, str) or isinstance(value, Markup):
                return value
            # Jinja2 escapes HTML itself.
            return printable(value) if html else markup.markdown_text(value)

        self._environment = SandboxedEnvironment(
            loader=jinja2.ChoiceLoader([*user_loaders, built_in, jinja2.PrefixLoader({"default": built_in})]),
            autoescape=html,
            # Every value is made safe as it is written, so no template can forget to do so.
            finalize=make_safe,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
        )
        self._environment.filters |= {
            "prose": lambda value: Markup(notation.prose(code_spans.split(value), titles)),
            "plain": code_spans.plain,
            "named": lambda value: Markup(notation.name(value, titles)),
            "names": lambda value: Markup(notation.cell(value, titles)),
            "css_string": lambda value: Markup(markup.css_string(value)),
            "as_written": Markup,
        }

    def render(self, name: str, **values: Any) -> str:
        """Fill in the named template. With a user's folder, any exception is reported as an error in its templates."""
        try:
            return self._environment.get_template(name).render(values)
        except Exception as problem:  # A user's template can raise anything.
            if self._user_folder is None:
                raise
            is_missing = isinstance(problem, jinja2.TemplateNotFound)
            reason = f"there is no template `{problem}`" if is_missing else str(problem)
            place = _place_in_templates(problem, self._user_folder)
            raise refusal("template", place, f"the template cannot be used: {reason.splitlines()[0]}") from None


def _place_in_templates(problem: Exception, folder: Path) -> Place:
    """Return the innermost line of an exception's traceback that is in the folder, or else the folder itself."""
    for frame in reversed(traceback.extract_tb(problem.__traceback__)):
        if Path(frame.filename).is_relative_to(folder):
            return Place(frame.filename, frame.lineno or 1)
    return Place(str(folder))
