"""What to maximise, one objective a file. None of them knows what kind of path a column is."""
