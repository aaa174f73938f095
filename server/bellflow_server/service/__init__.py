"""Serving: gRPC, access, the queue, logs and metrics. Solves run in `workers`."""
