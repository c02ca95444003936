"""Readers of users' files. Their errors say where in a file the fault lies."""
