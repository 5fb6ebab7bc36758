"""Neva: commands on demand, and indications scanned in a cycle."""
