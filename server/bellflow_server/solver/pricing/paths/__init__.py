"""The search for paths whose swaps all succeed at once."""
