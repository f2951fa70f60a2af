"""Lines and assembly trees: windows, their decomposition, and simulation."""
