"""Putting stretches of a piece in a new order, with all their markings and in its source score too."""
