"""How expressions depend on time: the start, lags, and the moments that no step may pass over."""
