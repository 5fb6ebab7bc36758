"""What the systems share in which each group of objects has a slot in a cycle."""
