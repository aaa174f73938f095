"""Accepted calls, and their messages, which the server passes on as bytes."""
