"""From a user's wishes to the pitches that a sampler may draw."""

from data_pipeline.old_paths import old_attributes

__getattr__ = old_attributes(__name__)
