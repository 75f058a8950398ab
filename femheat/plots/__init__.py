"""Figures from geometry and arrays."""
