"""Reading a user's file: its encoding, its TOML, its units, and what is wrong with it."""
