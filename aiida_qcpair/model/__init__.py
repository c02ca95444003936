"""Plain validated data: molecules, methods, settings and results. Imports neither AiiDA nor PySCF."""
