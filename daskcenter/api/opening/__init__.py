"""Opening a run's input and its other tables, once."""
