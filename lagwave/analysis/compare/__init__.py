"""The `compare` analysis: several solvers beside a tight reference."""

from lagwave.analysis.compare import chart, request, table
from lagwave.analysis.kind import Kind

KIND = Kind(request.CompareRequest, table.tables, chart.chart)
