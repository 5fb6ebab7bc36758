"""What is learnt from runs and recordings: soaks, sweeps, comparisons, replays and reports."""
