"""Plots, and a run's report."""
