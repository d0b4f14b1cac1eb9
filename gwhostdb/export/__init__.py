"""Copies of a store, or of a part of it, for use elsewhere."""
