"""All that is done to a sample once its notes are drawn. `passes` lists it in order."""
