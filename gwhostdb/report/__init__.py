"""Figures, and the page that shows an observer why each candidate ranks where it does."""
