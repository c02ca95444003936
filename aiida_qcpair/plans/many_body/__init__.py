"""The terms of a many-body expansion, and their sums."""
