"""Formulas as text and LaTeX, and files that are written whole."""
