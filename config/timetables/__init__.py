"""Importers, which make a section file from a real timetable."""
