"""What the kernels of all methods share: stops, events, observers and their arrays."""
