"""What all calls share: memory, the event loop, the log and metrics."""
