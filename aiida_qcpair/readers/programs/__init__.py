"""The inputs and outputs of quantum-chemistry programs."""
