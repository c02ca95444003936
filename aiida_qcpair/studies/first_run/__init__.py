"""Help with getting started: a study file to edit, and a check of the installation."""
