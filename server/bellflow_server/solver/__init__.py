"""Arrays in, allocation out. Knows nothing of protobuf, gRPC or files."""
