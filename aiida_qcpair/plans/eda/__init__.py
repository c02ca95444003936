"""The jobs and the terms of an energy decomposition."""
