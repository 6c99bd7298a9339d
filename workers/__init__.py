"""The run store, and the RQ workers that fill it."""
