"""The pure training step, and the loop around it."""

from data_pipeline.old_paths import old_attributes

__getattr__ = old_attributes(__name__)
