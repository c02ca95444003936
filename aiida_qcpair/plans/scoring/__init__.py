"""Errors against the references, and the rankings that follow from them."""
