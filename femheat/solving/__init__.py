"""Running a problem, and reading its result."""
