"""What the kernels of all methods share: stops, pulses, observers and their arrays."""
