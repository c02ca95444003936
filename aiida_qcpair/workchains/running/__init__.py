"""What the WorkChains share: their inputs, the search for finished results, and the running of jobs."""
