"""The bellflow solver, service and command. Not a public API: import `bellflow` instead."""
