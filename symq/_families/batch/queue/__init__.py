"""The parameters and the measures of a batch server."""
