"""From an electronic binding energy to what is measured: D0, enthalpy, entropy and free energy."""
