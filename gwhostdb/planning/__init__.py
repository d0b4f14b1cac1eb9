"""What should be observed tonight? docs/plan.md has the method."""
