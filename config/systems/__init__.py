"""The dispatch systems: their figures, and the addresses, tables and lines that each gives a section."""
