"""Pricing for circuits, where a column is a slot: a set of circuits that fit together.

pricer.py      what the master asks
search.py      finds a slot that earns more than a price, or proves that none does
packing.py     its linear and integer programs
routes.py      the routes listed so far, and what is known of their rates
designer.py    the best circuit along one route
graph.py       the arcs that routes take, and what they hold
"""
