"""The master's compiled loops."""
