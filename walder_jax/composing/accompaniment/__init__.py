"""Accompaniments in a figure. Start with `draft.py`, which says how the other modules work together."""
