"""A molecule as a body in space: its symmetry, and the motions that are left to its atoms."""
