"""The generating functions of a batch server, in any arithmetic."""
