"""Users' files: observations, and scenarios."""
