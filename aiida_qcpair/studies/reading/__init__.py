"""From a user's files to a study's systems, reactions and settings."""
