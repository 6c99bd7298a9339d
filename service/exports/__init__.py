"""Results as tables and as figures."""
