"""One run with no sockets: the lockstep loop, the hazard monitor, and what the run writes down."""
