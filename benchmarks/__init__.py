"""Measurements of speed, accuracy and scale. Run each from the project's root, with `python -m`."""
