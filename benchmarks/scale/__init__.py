"""Many jobs, large molecules, and the estimates of their needs."""
