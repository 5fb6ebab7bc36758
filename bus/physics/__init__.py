"""Steady-state circuit theory. The plan sets levels and feeds with it, and the bus's media apply it to samples."""
