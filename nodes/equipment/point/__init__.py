"""A station: its line point and its interlocking."""
