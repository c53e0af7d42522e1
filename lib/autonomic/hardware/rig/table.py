"""What all tables of a rig file share: no unknown keys, and no value of another type."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidatorFunctionWrapHandler, field_validator
from pydantic_core import PydanticCustomError

Positive = Annotated[float, Field(gt=0)]
Line = Annotated[str, Field(pattern=r"^port\d+/line\d+$")]
Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]
Kind = Literal[
    "ecg", "respiration", "emg", "ppg", "eda", "pupil", "gaze_x", "gaze_y", "eeg", "pressure",
    "eyelid", "marker", "photodiode", "microphone", "sync", "other",
]  # fmt: skip


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="wrap")
    @classmethod
    def _keep_type(cls, given: Any, convert: ValidatorFunctionWrapHandler) -> Any:
        # Pydantic's strict mode would also refuse a list for a tuple, and 48000.0 for 48000.
        value = convert(given)
        _refuse_conversion(given, value)
        return value


def _refuse_conversion(given: Any, value: Any) -> None:
    """Left alone, pydantic reads `true` as 1, "90" as 90, and 1 or "on" as `true`."""
    if isinstance(value, bool):
        if not isinstance(given, bool):
            raise PydanticCustomError("wrong_type", "Write true or false, with no quotes")
    elif isinstance(value, int | float):
        if isinstance(given, bool | str):
            raise PydanticCustomError("wrong_type", "Write a number, with no quotes")
    elif isinstance(value, list | tuple):
        for pair in zip(given, value, strict=False):
            _refuse_conversion(*pair)
