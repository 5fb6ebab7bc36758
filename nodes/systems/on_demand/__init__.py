"""What the systems share in which a station reports when it has news."""
