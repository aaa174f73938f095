"""Compiled code that both searches use."""
