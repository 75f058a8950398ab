"""Ready-made problems with their measurements."""
