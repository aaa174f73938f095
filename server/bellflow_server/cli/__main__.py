"""`python -m bellflow_server.cli` is `bellflow`, for where scripts are not on the PATH."""

from bellflow_server.cli.main import main

if __name__ == "__main__":
    main(prog_name="bellflow")
