"""Exact and interval arithmetic: fields, power series, balls, conditions and trial values."""
