"""Read, check and run a whole study. The command is a thin cover of this package."""
