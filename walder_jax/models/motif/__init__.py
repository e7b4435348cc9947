"""The motif network and its parts."""
