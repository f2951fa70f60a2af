"""The zeros, the boundary probabilities and the delays of a batch server, in balls."""
