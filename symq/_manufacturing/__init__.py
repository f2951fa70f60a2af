"""What the manufacturing models share: solutions in floats, simulations and conditions."""
