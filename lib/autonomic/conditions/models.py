"""What a script declares: its settings, its sheet's columns, and their units and ranges."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictInt

from autonomic.conditions.rules import check_rules
from autonomic.core.questions import check_questions

PLACEHOLDER = Path("placeholder")
"""The value of a `Picture` cell that holds the word `placeholder`."""


@dataclass(frozen=True)
class Unit:
    """Marks a number's type with its unit."""

    symbol: str


class IsPicture:
    """Marks a path's type as that of a picture."""


# These ranges catch slips, such as milliseconds for seconds. Safety limits are the rig's.
Seconds = Annotated[float, Field(ge=0, le=7200), Unit("s")]
Hertz = Annotated[float, Field(ge=20, le=100_000), Unit("Hz")]
Decibels = Annotated[float, Field(ge=0, le=130), Unit("dB")]
Millilitres = Annotated[float, Field(ge=0, le=100), Unit("ml")]
Degrees = Annotated[float, Field(ge=-360, le=360), Unit("deg")]
Grey = Annotated[int, Field(ge=0, le=255), Unit("grey level")]
File = Path
Picture = Annotated[Path, IsPicture()]


def setting(default: Any, help: str, *, adjustable: bool = False, **limits: Any) -> Any:
    """Declare a setting, with a line of help and any limits: `ge`, `gt`, `le`, `lt`.

    A number that is `adjustable` can be changed between trials: at the console, or by
    `session.adjust`.
    """
    if adjustable:
        limits["json_schema_extra"] = {"adjustable": True}
    return Field(default, description=help, **limits)


def column(help: str, default: Any = ..., **limits: Any) -> Any:
    """Declare a sheet's column, with a line of help and any limits: `ge`, `gt`, `le`, `lt`.

    A column with a default may have empty cells, or be left out of the sheet.
    """
    return Field(default, description=help, **limits)


class Checked(BaseModel):
    """Values that are checked before a session starts. A script cannot assign to them."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", protected_namespaces=(), defer_build=True
    )

    def check(self) -> str | None:
        """Say what is wrong with these values taken together, or return None."""
        return None


class Settings(Checked):
    """What holds for a whole session. A script's subclass adds its own with `setting`.

    Values come from the defaults, then the TOML file beside the sheet, then `--set KEY=VALUE`.
    """

    description: str = setting("", "One line that describes the paradigm")
    order: Literal["auto", "random", "fixed"] = setting(
        "auto", "Order within each block; auto is random if the sheet has a count column"
    )
    max_run: int = setting(0, "Most trials of one type in a row; 0 for no limit", ge=0)
    order_rules: Annotated[list[dict[str, Any]], AfterValidator(check_rules)] = setting(
        [], "Rules for a block's first or last trial, and limits on runs of chosen trials"
    )
    iti_from: Literal["end", "onset"] = setting(
        "end", "Whether iti_s counts from a trial's end or from its onset"
    )
    break_s: Seconds = setting(0.0, "Break between blocks; 0 for none")
    prepare_s: Seconds = setting(1.0, "How long before its onset a trial's code starts")
    instructions: str = setting("", "File in stimuli/instructions; empty for none")
    language: str = setting("", "Language of the instructions, such as de; empty for the default")
    checklist: str = setting("", "File in stimuli/checklists; empty for none")
    questionnaires_before: list[str] = setting(
        [], "Sheets in stimuli/questionnaires to give before the instructions"
    )
    questionnaires_after: list[str] = setting([], "The same, after the last trial")
    repeat_broken: Literal["never", "next", "later"] = setting(
        "never", "When a broken trial is run again"
    )
    max_repeats: int = setting(3, "Most times that one broken trial is run again", ge=0)
    pause_after_broken: int = setting(
        0, "Pause after this many broken trials in a row; 0 for never", ge=0
    )
    until_fluid_limit: bool = setting(
        False, "Work until the rig's fluid limit is reached; the sheet's trials are the most to run"
    )
    carry_over: list[str] = setting(
        [], "Adjustable settings that start where the subject's last run of the paradigm ended"
    )
    records: list[str] = setting([], "Kinds of signal that the paradigm needs, such as ecg, emg")
    marker_codes: dict[str, StrictInt] = setting(
        {}, "Marker codes to fix, by event or by trial_type/event"
    )
    analyze_event: str = setting(
        "", "Event that responses are timed from; empty for each trial's first stimulus"
    )
    analyze_trial_types: list[str] = setting([], "Trial types to analyse; empty for all")
    analyze_blocks: list[str] = setting([], "Blocks to analyse; empty for all")
    analyze_until: str = setting("", "Event, such as us, at which every trial's scoring ends")
    analyze_until_s: float | None = setting(
        None, "The same as a time from onset, for sessions that lack the event", ge=0.2, le=600
    )
    analyze_by: str = setting("", "Column that splits each trial type in the results")
    keep: dict[str, Any] = setting({}, "Values that an analysed trial must have, by column")
    factors: dict[str, dict[str, list[dict[str, Any]] | dict[str, Any]]] = setting(
        {}, "New columns for the analysis, made of others"
    )
    questions: Annotated[list[dict[str, Any]], AfterValidator(check_questions)] = setting(
        [], "What the report answers first"
    )


class Condition(Checked):
    """One row of the sheet, with its random values drawn. A script's subclass adds columns.

    A column typed `X | None`, or with a default, may have empty cells or be left out.
    """

    trial_type: str = column("The name under which trials are grouped in the results")
    iti_s: Seconds = column("The interval that follows the trial")
