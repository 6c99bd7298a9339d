"""The expression language, models built from it, and the catalogue."""
