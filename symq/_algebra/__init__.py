"""Exact and interval arithmetic on formulas."""
