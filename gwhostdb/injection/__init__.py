"""Made-up counterparts, scored against the real background, to measure what each score would recover."""
