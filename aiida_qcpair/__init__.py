"""AiiDA workflows for molecules that bind to each other, computed with PySCF."""

__version__ = "0.1.0"
