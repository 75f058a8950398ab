"""Running a problem, and its solution."""
