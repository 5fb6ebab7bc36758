"""The dispatch systems. Each is a post side and a station side, behind `interface.py`."""
