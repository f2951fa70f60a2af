"""Any finite chain: solvers, error bounds, series in floats, and walks."""
