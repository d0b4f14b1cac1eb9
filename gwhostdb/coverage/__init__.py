"""What was searched, and what does that rule out? docs/coverage.md has the method."""
