"""The accuracy promise, and the further solves that show whether it is kept."""
