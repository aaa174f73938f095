"""Finds columns of positive reduced cost. All that is known about kinds of path is in here."""
