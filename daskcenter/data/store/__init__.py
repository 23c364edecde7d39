"""The daskcenter store, and what writes it."""
