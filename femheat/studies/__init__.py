"""Errors, comparisons, convergence, fits and sweeps."""
