"""The `control` analysis: the parameters, as functions of time, that minimise a cost."""

from lagwave.analysis.control import chart, request, table
from lagwave.analysis.kind import Kind

KIND = Kind(request.ControlRequest, table.tables, chart.chart)
