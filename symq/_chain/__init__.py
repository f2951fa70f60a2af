"""The description of a Markov chain, and the arrays built from it."""
