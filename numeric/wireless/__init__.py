"""The cells of a normal law, for correlated channels."""
