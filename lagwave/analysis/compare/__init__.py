"""The `compare` analysis: several solvers beside a tight reference."""
