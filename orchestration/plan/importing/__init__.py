"""Equips an imported timetable with tracks, blocks and a code line, by trying plans until one works."""
