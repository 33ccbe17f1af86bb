"""State files: their format, its migrations and their storage."""
