"""Seeded random networks and requests, by the recipe in Section 9 of the paper."""

from bellflow_server.generate.recipe import random_network, random_request

__all__ = ["random_network", "random_request"]
