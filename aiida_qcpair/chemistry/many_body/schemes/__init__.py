"""What surrounds a term, in each scheme of the many-body expansion."""
