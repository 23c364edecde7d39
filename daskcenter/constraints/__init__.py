"""Which sets of rows may be centers."""
