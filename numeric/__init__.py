"""The numeric back end of symq: sparse solves, compiled sweeps and simulation.

It takes arrays and returns arrays, and imports neither symq nor SymPy, which keeps it a second
opinion on every formula. It has no public names: use it through symq.
"""

__all__: list[str] = []
