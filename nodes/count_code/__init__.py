"""Count-code automatic block and the cab signal."""
