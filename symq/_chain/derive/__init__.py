"""Series and exact formulas of a chain, from its balance equations."""
