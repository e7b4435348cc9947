"""The drummer: what it hears in a piece, what is written for it, and its four jobs."""
