"""The batch server: its slot-level chain, a tagged customer, and simulation."""
