"""Second-order and coupled-cluster correlation energies on given orbitals."""
