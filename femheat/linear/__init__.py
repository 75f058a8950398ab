"""Sparse direct and iterative solvers."""
