"""The EEG decoder of Faller et al. (2019), and the model of its output that drives sham feedback.

EEG is an array of (samples, channels) in any one unit, with NaN for what is missing. Times are in
seconds from its first sample.
"""

from autonomic_analysis.measures.decoder.model import Decoder, load_decoder, save_decoder
from autonomic_analysis.measures.decoder.sham import ShamModel, fit_sham, generate_sham
from autonomic_analysis.measures.decoder.stream import (
    OUTPUT_HZ,
    DecoderStream,
    Outputs,
    replay_decoder,
)
from autonomic_analysis.measures.decoder.training import Stretch, train_decoder

__all__ = [
    "OUTPUT_HZ",
    "Decoder",
    "DecoderStream",
    "Outputs",
    "ShamModel",
    "Stretch",
    "fit_sham",
    "generate_sham",
    "load_decoder",
    "replay_decoder",
    "save_decoder",
    "train_decoder",
]
