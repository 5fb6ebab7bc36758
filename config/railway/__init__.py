"""The railway that a section file describes: its layout, orders, wiring and timetable."""
