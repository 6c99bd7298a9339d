"""The `sensitivity` analysis: which parameters matter, and when."""

from lagwave.analysis.kind import Kind
from lagwave.analysis.sensitivity import chart, request, table

KIND = Kind(request.SensitivityRequest, table.tables, chart.chart)
