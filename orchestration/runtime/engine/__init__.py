"""The bus process: it runs a run on the hub, and serves the hosts, nodes and tools that join it."""
