"""What the answers should be. Nothing here imports symq."""


class NoSteadyState(Exception):
    """The model is unstable, or its steady state depends on the start."""


class Undecided(Exception):
    """The oracle cannot tell, so the question is not asked."""
