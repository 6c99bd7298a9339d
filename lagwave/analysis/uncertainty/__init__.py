"""The `uncertainty` analysis: quantile bands of every series."""

from lagwave.analysis.kind import Kind
from lagwave.analysis.uncertainty import chart, request, table

KIND = Kind(request.UncertaintyRequest, table.tables, chart.chart)
