"""How calls reach the server: gRPC and HTTP."""
