"""Observations as people have them: JSON columns, or CSV as spreadsheets save it."""
