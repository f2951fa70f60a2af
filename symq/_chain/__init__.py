"""`Chain`, and the verbs of every model that is a Markov chain."""
