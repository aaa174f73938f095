"""The swap-tree search's compiled loops."""
