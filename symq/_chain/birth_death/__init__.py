"""Closed forms for rates that depend on the level, and for symbolic sizes."""
