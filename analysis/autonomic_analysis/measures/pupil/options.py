"""The options that every pupil section shares."""

from __future__ import annotations

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from autonomic_analysis.measures.pupil.trials import Normalisation


class Options(BaseModel):
    """How the pupil is cleaned, cut into trials and normalised."""

    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)

    pupil_measure: Literal["area", "diameter"] | None = Field(
        None, description="What the pupil channel holds, when the file does not say"
    )
    pupil_smoothing_s: float = Field(
        0.201, ge=0, le=1, description="Window of the Savitzky-Golay filter; 0 for none"
    )
    pupil_longest_gap_s: float = Field(
        1.0, ge=0, description="Longer gaps in the pupil stay missing instead of being bridged"
    )
    pupil_normalisation: Normalisation = Field(
        "percent", description="percent, percent_recording, z, late_early or difference"
    )
    pupil_baseline_s: float = Field(
        0.5, ge=0.02, le=60, description="Length of the pupil's baseline, which ends at onset"
    )
    pupil_from_s: float | None = Field(
        None, ge=0, le=600, description="Start of the pupil's response window; by default 0.5 s"
    )
    pupil_to_s: float | None = Field(
        None,
        ge=0.1,
        le=600,
        description="Its end; by default 3 s, or when the trial allows no more",
    )
    pupil_most_interpolated: float = Field(
        0.5, ge=0, le=1, description="A trial with a larger share interpolated is excluded"
    )
    gaze_within: float | None = Field(
        None,
        gt=0,
        description="Exclude a trial if gaze strays further, in the channel's units",
    )
    gaze_point: tuple[float, float] | None = Field(
        None, description="The x and y that gaze_within is measured from; by default, the centre"
    )
    gaze_axis: Literal["both", "x", "y"] = Field(
        "both", description="Whether gaze_within counts both directions, or only x or y"
    )
    foreshortening: bool = Field(
        True, description="Correct the pupil for gaze direction when the camera's place is known"
    )
    camera_position_cm: tuple[float, float, float] | None = Field(
        None, description="The camera as seen from the eye: right, up, ahead. By default the rig's"
    )
    event_messages: list[str] = Field(
        [], description="The tracker messages that are events, with commas between; * is any text"
    )
    trial_variable: str = Field("", description="The tracker's TRIAL_VAR that names conditions")

    @model_validator(mode="after")
    def _check(self) -> Options:
        if self.pupil_to_s is not None and (self.pupil_from_s or 0) > self.pupil_to_s - 0.099:
            raise ValueError("pupil_to_s must be at least 0.1 s after pupil_from_s")
        if self.gaze_within is None and (self.gaze_point or self.gaze_axis != "both"):
            raise ValueError("gaze_point and gaze_axis need a distance: give gaze_within too")
        if self.camera_position_cm and self.camera_position_cm[2] <= 0:
            raise ValueError(
                "the last number of camera_position_cm, ahead of the eye, must be over 0"
            )
        return self
