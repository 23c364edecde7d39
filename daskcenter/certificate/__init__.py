"""The proof of a lower bound: its record, its check, and what it says of an answer."""
