"""Results: what a method found, with its evidence."""
