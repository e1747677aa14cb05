"""Figures, tables and an HTML page of a sweep's results.

The plots take one system's dataset, as from `dsindy.results.open_store(path, system)` or any
selection of it, and return a Matplotlib figure.
"""

from dsindy.report.comparisons import plot_cost, plot_systems, plot_terms
from dsindy.report.curves import plot_error, plot_failures
from dsindy.report.latex import write_latex
from dsindy.report.page import write_report
from dsindy.report.tables import write_summaries
from dsindy.results.ranks import ranking, wins
from dsindy.results.summaries import summary

__all__ = [
    "plot_cost",
    "plot_error",
    "plot_failures",
    "plot_systems",
    "plot_terms",
    "ranking",
    "summary",
    "wins",
    "write_latex",
    "write_report",
    "write_summaries",
]
