"""ALMO energy decomposition and pairwise charge transfer. `decomposition.py` runs the steps in order."""
