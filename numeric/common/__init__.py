"""What the families share: array types, compilation, phases, QBDs and fitting."""
