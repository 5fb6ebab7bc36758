"""Warnings and remedies. Each remedy is tried on a copy of the section before it is given."""
