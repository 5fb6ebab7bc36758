"""The other processes of a run: the launcher, and on each host a supervisor, which Dask may place."""
