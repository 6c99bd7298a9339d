"""The `fit` analysis: estimates from observations."""

from lagwave.analysis.fit import chart, request, table
from lagwave.analysis.kind import Kind

KIND = Kind(request.FitRequest, table.tables, chart.chart)
