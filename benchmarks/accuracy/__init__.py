"""Our numbers beside published ones and other programs'."""
