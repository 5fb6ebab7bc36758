"""What is worked out from runs and recordings."""
