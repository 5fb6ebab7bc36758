"""Runs in processes: the bus process, the launcher, the supervisors and Dask."""
