"""The `simulate` analysis: one solution, with its error."""

from lagwave.analysis.kind import Kind
from lagwave.analysis.simulate import chart, request, table

KIND = Kind(request.SimulateRequest, table.tables, chart.chart)
