"""The processes that solve and translate, and both ends of the line to each."""
