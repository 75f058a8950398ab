"""Finite differences in flux form: the method of lines."""
