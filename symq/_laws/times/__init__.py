"""Phase-type laws and Markovian arrival processes, in continuous time (van Vuuren 2007, 2)."""

from symq._laws.times import laws as laws  # which registers the names that a table may give
