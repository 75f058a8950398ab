"""Methods that carry a semidiscrete system through time."""
