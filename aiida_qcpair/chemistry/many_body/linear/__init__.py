"""PolBE in the `linear` form, whose cost grows about as the number of fragments does."""
