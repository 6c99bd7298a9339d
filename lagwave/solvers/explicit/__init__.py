"""The explicit methods, with a parameter set in each lane. The files here serve both."""
