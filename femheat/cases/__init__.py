"""Ready-made problems, with their measurements."""

from femheat.cases import sand_bucket

__all__ = ["sand_bucket"]
