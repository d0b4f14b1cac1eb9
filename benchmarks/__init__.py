"""Speed measurements. Run them with `make bench`; docs/performance.md has the results."""
