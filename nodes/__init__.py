"""The equipment. Each node is a plain object with one `step` method; see `peregon.bus.frames`."""
