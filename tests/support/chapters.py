"""One measure's results together with its chapter's body, as a report would get them."""

from autonomic_analysis.pipeline.adapter import report_measure, report_measure_study

__all__ = ["report_measure", "report_measure_study"]
