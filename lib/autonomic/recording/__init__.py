"""What a session leaves on disk: raw journal and signals first, BIDS derived from them."""

from pathlib import Path

FORMAT_VERSION = 2


def export_unfinished(dataset: Path) -> None:
    """Write the BIDS files of every run that has none, or older ones than its raw data."""
    from autonomic.recording.exporting import export_stale_runs

    export_stale_runs(dataset)
