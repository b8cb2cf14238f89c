"""Data in memory: scenes, lists of entries and tables, with their checks, scaling and metrics."""
