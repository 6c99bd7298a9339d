"""The `scenarios` analysis: named cases side by side."""

from lagwave.analysis.kind import Kind
from lagwave.analysis.scenarios import chart, request, table

KIND = Kind(request.ScenariosRequest, table.tables, chart.chart)
