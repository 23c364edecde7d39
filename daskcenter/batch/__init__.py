"""Jobs that a scheduler runs again and again."""
