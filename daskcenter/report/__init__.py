"""What a user sees of a run: progress, the summary and the output files."""
