"""Closed forms, conjectures and heavy traffic for several unlimited variables."""
