"""Puts a section file together with the declarations of its system, faults, nodes and events."""
