"""The methods by name, and the cores that the correlated ones freeze."""
