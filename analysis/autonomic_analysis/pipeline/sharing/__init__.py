"""A copy of a dataset that is fit to publish."""

from autonomic_analysis.pipeline.sharing.dataset import share_dataset

__all__ = ["share_dataset"]
