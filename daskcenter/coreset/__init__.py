"""Composable summaries of rows."""
