"""Certified robust k-center for data larger than memory."""
