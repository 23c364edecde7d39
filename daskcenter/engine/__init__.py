"""Passes over all rows: their graph, where they run, their memory plan and their checkpoints."""
