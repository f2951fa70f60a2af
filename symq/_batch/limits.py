"""The stated limits, which docs/batch-service.md lists."""

CAPACITY = 1000
PHASES = 8
UNKNOWNS = 1000  # capacity times phases
SUPPORT = 100_000
MOMENT = 50
TAIL = 2**18
TAIL_WORK = 10**7  # evaluations of a law
SYMBOLIC_CAPACITY = 60
LIGHT_ORDER = 60
GUESSED_ORDER = 10  # of a polynomial without a remainder that `check` tries as a series
EXACT_TAIL = 200
SAMPLED_ORDER = 30
SLOTS = 10_000_000
CUSTOMERS = 200_000_000
TRANSITIONS = 12_000_000
DESIGNS = 100_000
COMPARED_TAIL = 4000  # up to which an approximation comes with the exact value
SAMPLED_DIGITS = 200
