"""From a sheet and its settings to a checked, seeded list of trials."""

from autonomic.conditions.fields import ColumnInfo, describe_columns, describe_settings
from autonomic.conditions.models import (
    PLACEHOLDER,
    Condition,
    Decibels,
    Degrees,
    File,
    Grey,
    Hertz,
    Millilitres,
    Picture,
    Seconds,
    Settings,
    column,
    setting,
)
from autonomic.conditions.plan import Plan, PlannedTrial, make_plan, restore_plan
from autonomic.conditions.template import write_workbook

__all__ = [
    "PLACEHOLDER",
    "ColumnInfo",
    "Condition",
    "Decibels",
    "Degrees",
    "File",
    "Grey",
    "Hertz",
    "Millilitres",
    "Picture",
    "Plan",
    "PlannedTrial",
    "Seconds",
    "Settings",
    "column",
    "describe_columns",
    "describe_settings",
    "make_plan",
    "restore_plan",
    "setting",
    "write_workbook",
]
