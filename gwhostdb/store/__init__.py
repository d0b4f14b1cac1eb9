"""Open, query and commit. The only code that knows the store's files."""
