"""Mesh files in, results out, tables in."""
