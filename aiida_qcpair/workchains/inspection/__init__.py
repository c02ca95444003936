"""Look at a run that has not ended."""
