"""Dormand and Prince's Runge-Kutta method of order 8."""
