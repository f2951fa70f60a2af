"""From what users type to checked values and formulas."""
