"""What music is in memory: notes, rolls, times, pitches and scales."""
