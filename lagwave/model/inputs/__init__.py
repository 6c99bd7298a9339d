"""What acts on a model from outside: periods, events and tables."""
