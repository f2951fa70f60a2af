"""One model solved over a grid of parameter values."""
