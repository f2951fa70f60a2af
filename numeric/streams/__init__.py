"""Queues with many servers or priorities, and the inventory, that several streams feed."""
