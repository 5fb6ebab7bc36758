"""What a live run tells its dispatcher: the fate of each order, and the alarms. None of it acts on the run."""
