"""A folder for each kind of analysis, and the scenario that unites them."""
