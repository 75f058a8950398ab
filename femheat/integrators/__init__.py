"""Methods that carry a System through time."""
