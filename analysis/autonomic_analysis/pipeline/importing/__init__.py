"""Make a dataset of recordings that other systems made."""

from autonomic_analysis.pipeline.importing.importing import import_recordings

__all__ = ["import_recordings"]
