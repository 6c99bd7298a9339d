"""The `bifurcation` analysis: branches of equilibria along one parameter."""
