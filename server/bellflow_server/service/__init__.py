"""Validation, translation between messages and the solver, workers and gRPC."""
