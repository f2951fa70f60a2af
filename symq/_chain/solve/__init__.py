"""Numbers from a chain: stationary solves, cuts of infinite chains, and simulation."""
