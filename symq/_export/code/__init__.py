"""A formula as a function in NumPy, C, Julia, MATLAB or Mathematica."""
