"""The mathematics of lagwave: models, solvers and analyses, with no Redis, HTTP or RQ."""

__version__ = "0.1.0"
