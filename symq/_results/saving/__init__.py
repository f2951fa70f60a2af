"""Versioned JSON for values and calls. Each result writes and reads its own fields."""
