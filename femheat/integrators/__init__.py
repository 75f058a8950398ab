"""Methods that carry a Semidiscrete through time."""
