"""What a run leaves behind, and repeating a run from that."""
