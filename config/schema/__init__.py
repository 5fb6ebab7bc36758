"""The tables and keys of section files and scenarios."""
