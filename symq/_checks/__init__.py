"""Comparing a result, or a user's formula, with a second route."""
