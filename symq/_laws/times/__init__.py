"""Phase-type laws and Markovian arrival processes, in continuous time (van Vuuren 2007, 2)."""

from symq._laws.times import laws

__all__ = ["laws"]  # imported here, since it registers the names that a model file may give
