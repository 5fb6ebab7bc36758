"""Soak testing: endless traffic under seeded random faults."""
