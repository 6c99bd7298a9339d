"""The `bifurcation` analysis: branches of equilibria along one parameter."""

from lagwave.analysis.bifurcation import chart, request, table
from lagwave.analysis.kind import Kind

KIND = Kind(request.BifurcationRequest, table.tables, chart.chart)
