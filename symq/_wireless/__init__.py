"""Channels, schedulers and the chains of the wireless models."""
