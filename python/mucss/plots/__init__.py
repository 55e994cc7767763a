"""Figures of results, chirp sets, channels and recordings."""
