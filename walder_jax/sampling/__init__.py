"""The two scans that draw notes, and the search that they share."""
