"""An exhaustive search of the interlocking's states. docs/prove.md says what it assumes."""
