"""Builds the charts of a report as plain data, and draws them as SVG.

A chart is a list of *marks*, such as lines, bands and dots, which are defined in `relspec.report.presentation`.
`plots.py` draws any chart with matplotlib, with the help of `ticks.py` and `separate_markers.py`. `scales.py` draws
the small axis beside a verdict, and `tornado.py` the break-even values. The other modules choose the marks.
"""
