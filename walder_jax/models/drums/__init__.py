"""The drummer: a network for the drums task."""
