"""The method: arrays in, arrays out. No I/O and no DuckDB."""
