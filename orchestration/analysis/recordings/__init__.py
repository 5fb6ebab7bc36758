"""Sound files, written and read with the nodes' own transmitters and receivers."""
