"""From a value of `--data` to the pieces of each split."""

from data_pipeline.old_paths import old_attributes

__getattr__ = old_attributes(__name__)
