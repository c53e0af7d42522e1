"""The options that eyeblink conditioning and startle share."""

from __future__ import annotations

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Options(BaseModel):
    """Choices in scoring blinks."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    emg_method: Literal["lowess", "envelope"] | None = Field(
        None, description="How the EMG is smoothed; by default, chosen from its spectrum"
    )
    blink_threshold: float | None = Field(
        None,
        gt=0,
        allow_inf_nan=False,
        description="The blink threshold in the channel's units; by default, from the calibration",
    )
    startle_events: list[str] = Field(
        [],
        description="The events or trial types that are startle probes, if they are not named "
        "probe or noise, with commas between; * is any text",
    )
    marker_step_v: float | None = Field(
        None,
        gt=0,
        allow_inf_nan=False,
        description="One step of the converter on Bergen's port; by default, from the levels",
    )
