"""TsDTs: an endless run of pulse trains carries the commands, and steps every station's slot counter."""
