"""From recordings to tables and reports."""

from autonomic_analysis.pipeline.dataset import analyze_dataset
from autonomic_analysis.pipeline.session import analyze_file

__all__ = ["analyze_dataset", "analyze_file"]
