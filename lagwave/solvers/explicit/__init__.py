"""The explicit Runge-Kutta method, with a parameter set in each lane."""
