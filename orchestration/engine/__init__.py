"""The bus process: it runs a trial on the hub, and serves the hosts, nodes and tools that join it."""
