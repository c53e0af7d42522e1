"""Running report sections so that one that fails does not lose the others."""

from __future__ import annotations

import functools
import importlib
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from autonomic.core.errors import UserError
from autonomic_analysis.measures.builtin import load_builtin
from autonomic_analysis.pipeline.adapter import report_measure, report_measure_study
from autonomic_analysis.report import chapters
from autonomic_analysis.report.figures import house_style
from autonomic_analysis.report.section import Quality, Section

T = TypeVar("T")


def load_modules(records: Sequence[str] = ()) -> list[ModuleType]:
    """The section modules, in the order of a report on a paradigm that `records` these signals."""
    heart_last = bool(records) and records[0] != "ecg"
    names = sorted(chapters.MODULES, key=lambda name: heart_last and name in chapters.HEART)
    measures, modules = load_builtin(), []
    for name in names:
        module = ModuleType(f"{chapters.__name__}.{name}")
        if name in measures:
            vars(module).update(
                Options=measures[name].Options,
                StudyOptions=measures[name].StudyOptions,
                session_section=functools.partial(report_measure, name),
                study_section=functools.partial(report_measure_study, name),
            )
        elif name != "heart_period_study" or "heart_period" not in measures:
            module = importlib.import_module(module.__name__)
        modules.append(module)
    return modules


def run_section(
    build: Callable[[T], Section | None], context: T, name: str, failures: list[str]
) -> Section | None:
    """A section; or, if it fails, one that says why, with the same words added to `failures`."""
    try:
        with house_style():
            return build(context)
    except Exception as error:  # whatever went wrong here, the other results are still good
        title = name.rpartition(".")[2].replace("_", " ").capitalize()
        cause = describe_error(error)
        failures.append(f"{title} could not be analysed: {cause}")
        return Section(title, [failures[-1]], [Quality(title, "not analysed", cause)])


def describe_error(error: Exception) -> str:
    """One line for the user; for a fault of ours, with the place in the code."""
    if isinstance(error, UserError | OSError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    ours = [frame for frame in frames if "autonomic_analysis" in Path(frame.filename).parts]
    place = f" at {Path(ours[-1].filename).name}, line {ours[-1].lineno}" if ours else ""
    return f"{type(error).__name__}: {error} (an unforeseen error{place})."
