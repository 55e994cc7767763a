"""Finds and follows known signals, and gives their link states."""
