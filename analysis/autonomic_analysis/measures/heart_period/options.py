"""Which response functions the heart period model uses."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pydantic

from autonomic_analysis.measures.heart_period import basis
from autonomic_analysis.signals.recording import Array


class Options(pydantic.BaseModel):
    """The heart period model's response functions."""

    response_functions: Path | None = pydantic.Field(
        None, description="A table of your own heart period response functions: mean_s, sd_s"
    )
    response_function_count: int | None = pydantic.Field(
        None, ge=1, description="Fit this many response functions, whatever the trials' spacing"
    )


class StudyOptions(pydantic.BaseModel):
    """Model development."""

    derive_response_functions: bool = pydantic.Field(
        False, description="Derive heart period response functions from this study's data"
    )


def select_functions(options: Mapping[str, Any], onsets: Array) -> basis.Functions:
    """The functions that the user asked for, or else those that the onsets (s) leave room for."""
    chosen = Options.model_validate(options)
    path, count = chosen.response_functions, chosen.response_function_count
    functions = basis.read_functions(path) if path else basis.PAULUS_FUNCTIONS
    return functions[:count] if count else basis.choose_functions(onsets, functions)
