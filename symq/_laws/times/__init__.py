"""Phase-type laws and Markovian arrival processes, in continuous time (van Vuuren 2007, 2)."""
