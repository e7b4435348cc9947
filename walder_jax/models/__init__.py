"""The contract that every model keeps, and each network."""

from data_pipeline.old_paths import old_attributes

__getattr__ = old_attributes(__name__)
