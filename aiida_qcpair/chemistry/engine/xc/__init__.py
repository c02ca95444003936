"""Exchange and correlation: semi-local functionals, non-local kernels and empirical dispersion."""
