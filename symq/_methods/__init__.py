"""Methods: each computes a result from the description of a chain."""
