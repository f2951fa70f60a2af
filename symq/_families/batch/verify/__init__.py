"""The results of a batch server against its slot-level chain."""
