"""The search for routes and their swap trees, under nested swapping."""
