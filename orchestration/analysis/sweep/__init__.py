"""Error rates of the nodes' own transmitters and receivers."""
