"""Drawing drums, a sixteenth at a time."""
