"""Crystallographic information files: their syntax, their symmetry and their atoms."""
