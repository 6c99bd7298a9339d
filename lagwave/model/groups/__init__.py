"""Groups: one line for many states. They are written out here, and nothing else knows of them."""
