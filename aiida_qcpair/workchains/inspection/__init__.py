"""Look at a study without running it: before it starts, or before it has ended."""
