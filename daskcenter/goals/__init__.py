"""One file for each goal. `methods/goal.py` says what it has to offer."""
