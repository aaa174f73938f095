"""The `bellflow` command, one file a subcommand."""
