"""The pool of warm worker processes, and both ends of the line to each."""
