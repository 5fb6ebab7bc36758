"""The bus on ZeroMQ: the protocol, the hub with its desks, keys, and the client."""
