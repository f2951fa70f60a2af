"""Series of a batch server: in light traffic, in heavy traffic, and by interpolation."""
