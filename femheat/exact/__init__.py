"""Series solutions."""
