"""Tables as loggers and spreadsheets save them."""

from femheat.files.tables.readers import read_measurements, read_table

__all__ = ["read_measurements", "read_table"]
