"""The `sweep` analysis: metrics on a grid of values."""

from lagwave.analysis.kind import Kind
from lagwave.analysis.sweep import chart, request, table

KIND = Kind(request.SweepRequest, table.tables, chart.chart)
