"""The CCSD(T)/CBS reference: its recipes, the energies that they need, and its error bar."""
