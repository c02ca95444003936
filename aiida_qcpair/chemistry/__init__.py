"""Everything that calls PySCF. It never imports AiiDA, and it travels with each job to the compute node."""
