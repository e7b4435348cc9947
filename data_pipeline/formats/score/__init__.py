"""The stages of `musicxml.read_score`: elements to written bars, and written bars to the music as it is played."""
