"""Files in, `Recording` out: our own datasets, and recordings made by other systems."""

from autonomic_analysis.readers.channels import find_channel
from autonomic_analysis.readers.dataset import read_eeg, read_run
from autonomic_analysis.readers.formats import read_recording
from autonomic_analysis.readers.runs import Run, find_runs

__all__ = ["Run", "find_channel", "find_runs", "read_eeg", "read_recording", "read_run"]
