"""The central post: its table of objects, the train sheet and the automatic dispatcher."""
