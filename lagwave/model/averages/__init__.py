"""Distributed lags, and the averages over them."""
