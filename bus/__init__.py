"""The bus: the clock, the media that carry samples and contacts, faults, and the ZeroMQ protocol."""
