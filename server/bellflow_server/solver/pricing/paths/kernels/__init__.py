"""The path search's compiled loops."""
