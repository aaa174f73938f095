"""Fidelity-aware path and rate allocation for quantum networks: the client library."""
