"""The `stability` analysis: equilibria, their roots, and R0."""

from lagwave.analysis.kind import Kind
from lagwave.analysis.stability import chart, request, table

KIND = Kind(request.StabilityRequest, table.tables, chart.chart)
