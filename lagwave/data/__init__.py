"""Users' files: observations as spreadsheets save them, and scenarios."""
