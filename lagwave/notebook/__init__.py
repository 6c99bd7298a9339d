"""Runs in the caller's own process."""
