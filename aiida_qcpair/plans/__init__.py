"""Which energies a question needs and how they combine: pure functions of plain data."""
