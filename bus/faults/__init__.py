"""The faults: what each kind does, and when each is active."""
