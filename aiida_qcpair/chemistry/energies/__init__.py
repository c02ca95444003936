"""Total energies of many methods at one geometry."""
