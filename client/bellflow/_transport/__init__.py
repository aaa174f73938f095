"""How a call reaches a solver: channels, retries and replicas, or the solver in this process."""
