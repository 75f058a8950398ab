"""Finite elements, on scikit-fem."""
