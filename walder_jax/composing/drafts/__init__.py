"""The draft, a piece with room for new notes, which every job hands to the parts sampler."""
