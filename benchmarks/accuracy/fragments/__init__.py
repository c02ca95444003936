"""The decomposition and the many-body expansions, against published values."""
