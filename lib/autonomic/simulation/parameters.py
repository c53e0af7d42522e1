"""Every key of a rig's `[simulation]` table. `docs/simulation.md` explains them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from autonomic.core.errors import UserError, suggest
from autonomic.hardware.rig.schema import Rig
from autonomic.hardware.rig.table import Positive, Table

Share = Annotated[float, Field(ge=0, le=1)]
Size = Annotated[float, Field(ge=0)]
Amplitudes = Annotated[
    tuple[Annotated[float, Field(ge=-200, le=200)], ...], Field(min_length=6, max_length=6)
]

# Ordered so that the first 19, 32 or 64 cover the whole scalp.
EEG_CHANNELS = (
    "Fz", "Cz", "Pz", "C3", "C4", "O1", "O2", "Fp1", "Fp2", "F3", "F4", "P3", "P4", "T7", "T8",
    "F7", "F8", "P7", "P8", "Oz", "FC1", "FC2", "CP1", "CP2", "FC5", "FC6", "CP5", "CP6", "AF3",
    "AF4", "PO3", "PO4", "Fpz", "AFz", "FCz", "CPz", "POz", "Iz", "AF7", "AF8", "F1", "F2", "F5",
    "F6", "FC3", "FC4", "FT7", "FT8", "C1", "C2", "C5", "C6", "CP3", "CP4", "TP7", "TP8", "P1",
    "P2", "P5", "P6", "P9", "P10", "PO7", "PO8",
)  # fmt: skip
_CHANNELS = (
    "ecg", "respiration", "marker", "emg", "pressure", "ppg", "eda", "gaze_x", "gaze_y", "pupil",
)  # fmt: skip


class HeartResponses(Table):
    """Amplitudes, in ms, of the six orthogonalised response functions. Positive is slower."""

    noise: Amplitudes = (10, -30, -10, 5, 5, 0)
    tone: Amplitudes = (30, -20, 10, 5, 0, 0)
    negative: Amplitudes = (20, 40, 10, 10, 0, 0)
    positive: Amplitudes = (15, 15, 5, 5, 0, 0)
    neutral: Amplitudes = (10, 0, 0, 0, 0, 0)
    puff: Amplitudes = (5, -20, -5, 0, 0, 0)
    reward: Amplitudes = (-5, -15, 0, 0, 0, 0)
    threat: Amplitudes = (25, 70, 15, 5, 0, 0)


class Trained(Table):
    """A tone that was paired with the puff before this session."""

    hz: Positive
    isi_s: float = Field(0.45, ge=0.1, le=2.5)


class Replay(Table):
    """A recording that takes a simulated channel's place."""

    file: str
    channel: str = Field("", coerce_numbers_to_str=True)
    rate_hz: Positive | None = None
    gain: float = 1.0
    loop: bool = True


class Traits(Table):
    """What sets one subject apart. Those that the rig leaves out are drawn from their label."""

    responsiveness: Size | None = None
    heart_rate_bpm: float | None = Field(None, ge=25, le=800)
    breaths_per_min: float | None = Field(None, ge=3, le=300)
    midpoint_grey: float | None = Field(None, ge=1, le=255)
    blinks_per_min: float | None = Field(None, ge=0, le=60)
    learner: bool | None = None
    learning_rate: Share | None = None
    reaction_s: float | None = Field(None, ge=0.2, le=5)
    pilot_noise: Size | None = None


class Parameters(Traits):
    effect_scale: float = Field(1.0, ge=0, le=5)

    clock_drift_ppm: float = Field(60.0, ge=-5000, le=5000)
    clock_offset_s: float = Field(0.0137, ge=0, le=0.5)
    transfer_delay_s: float = Field(0.001, ge=0, le=0.02)
    hum: Size = 1.0
    pressure_offset_psi: float = 0.0
    aversive_outputs: tuple[str, ...] = ("shock",)

    heart_responses_ms: HeartResponses = Field(default_factory=HeartResponses)
    heart_variability: float = Field(1.0, ge=0, le=3)
    ecg_noise_mv: Size = 0.015

    pupil_measure: Literal["diameter", "area"] = "diameter"
    pupil_noise: float = Field(1.0, ge=0, le=5)
    cs_plus_dilation_mm: float = Field(0.3, ge=-2, le=2)
    reward_dilation_mm_per_ml: float = Field(0.5, ge=-2, le=2)

    emg_form: Literal["smoothed", "wide_band"] = "smoothed"
    emg_polarity: Literal[1, -1] = 1
    emg_noise: Size = 0.02
    trained: Trained | None = None

    acquisition_rate: Share = 0.3
    extinction_rate: Share = 0.15

    miss_rate: Share = 0.03
    error_rate: Share = 0.05
    false_alarm_rate: Share = 0.005
    no_fixation_rate: Share = 0.03
    fixation_breaks_per_s: Size = 0.02
    stops_after_trials: int | None = Field(None, ge=0)
    stops_for_s: Positive = 120.0
    choice_temperature: Positive = 0.1

    flip_jitter_s: float = Field(0.0002, ge=0, le=0.01)
    missed_frame_rate: float = Field(0.0, ge=0, le=0.2)
    screen_lag_s: float = Field(0.012, ge=0, le=0.1)

    eeg_channels: int = Field(32, ge=8, le=len(EEG_CHANNELS))
    eeg_rate_hz: float = Field(256.0, ge=128, le=4096)

    replay: dict[str, Replay] = Field(default_factory=dict)


_TABLES: dict[str, type[Table]] = {
    "heart_responses_ms": HeartResponses,
    "trained": Trained,
    "replay": Replay,
}


def find_mistakes(table: Mapping[str, Any]) -> list[str]:
    """Every unknown key and unfit value in a `[simulation]` table."""
    try:
        parameters = Parameters.model_validate(table)
    except ValidationError as error:
        return [_describe(mistake) for mistake in error.errors()]
    known = (*_CHANNELS, *EEG_CHANNELS[: parameters.eeg_channels])
    return [
        f"simulation.replay.{name}: no simulated channel has this name.{suggest(name, known)} "
        f"Use one of {', '.join(_CHANNELS)}, or an EEG channel such as Cz."
        for name in parameters.replay
        if name not in known
    ]


def read_parameters(rig: Rig) -> Parameters:
    if mistakes := find_mistakes(rig.simulation):
        raise UserError("\n".join(f"{rig.path}: {mistake}" for mistake in mistakes))
    return Parameters.model_validate(rig.simulation)


def _describe(mistake: Mapping[str, Any]) -> str:
    place = [str(part) for part in mistake["loc"]]
    key = ".".join(["simulation", *place])
    if mistake["type"] == "missing":
        return f"{key}: this key is needed. Add it."
    if mistake["type"] != "extra_forbidden":
        return f"{key}: {mistake['msg']}. It is {mistake['input']!r}."
    table = _TABLES[place[0]] if len(place) > 1 else Parameters
    fix = suggest(place[-1], table.model_fields) or " docs/simulation.md lists the keys."
    return f"{key}: unknown key.{fix}"
