"""Collocation: one polynomial for each interval, found by Newton's method.

Its kernel solves one point at a time. The lanes of a vector hold several times within an interval.
"""
