"""The HTTP service: look-ups in the store, and events that are ranked as their transients arrive."""
