"""Counts of what went wrong: bit errors, and frames lost."""
