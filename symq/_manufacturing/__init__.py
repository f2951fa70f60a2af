"""What the manufacturing models share: solutions that name their method, and simulations."""
