"""Nuclear gradients, minima and their frequencies."""
