"""Self-consistent fields: guesses, minimisation, SCF-MI and response."""
