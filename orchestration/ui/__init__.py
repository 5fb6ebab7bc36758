"""What faces the user: the command line, the panel and the Python functions."""
