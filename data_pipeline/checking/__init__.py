"""Checking a pupil's harmony: telling the voices apart, finding their faults, and marking those on the score."""
