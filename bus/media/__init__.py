"""The media. Each is an independent object that knows nothing of the others, of nodes' logic or of sockets."""
