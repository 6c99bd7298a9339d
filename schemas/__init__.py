"""Requests and results on the wire, and the step from a request to an analysis."""
