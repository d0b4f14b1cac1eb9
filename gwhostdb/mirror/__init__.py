"""Runs recipes: reads or fetches a catalog, merges it with the others and commits."""
