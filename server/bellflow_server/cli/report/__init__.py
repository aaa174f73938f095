"""What the commands print for people: each module turns one kind of answer into blocks, which are
sentences and tables, and `layout` fits those to a terminal or a pipe."""
