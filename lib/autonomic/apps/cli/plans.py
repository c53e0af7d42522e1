"""Commands that show what a session would be, without running it."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from autonomic.apps.cli import options
from autonomic.core.errors import warn
from autonomic.core.tables import format_table

if TYPE_CHECKING:
    from autonomic.conditions.fields import ColumnInfo
    from autonomic.hardware.rig import Rig
    from autonomic.task.preparing import Prepared

app = typer.Typer()

_TRIALS_SHOWN = 12


@app.command("list")
def list_paradigms() -> None:
    """List the paradigms, with their length and the devices that they need."""
    from autonomic.conditions.study import Study
    from autonomic.task.overview import describe_paradigms, format_length

    rows: list[list[Any]] = []
    for entry in describe_paradigms(Study()):
        if entry.mistake:
            rows.append(
                [entry.name, "", "", "", f"Has mistakes: run `autonomic plan {entry.name}`"]
            )
        else:
            length, needs = format_length(entry.length_s), ", ".join(entry.needs)
            rows.append([entry.name, entry.trials, length, needs, entry.description])
    rows += [[name, "", "", "", "A Builder experiment"] for name in Study().list_builder_files()]
    print_table(["Paradigm", "Trials", "Length", "Needs", "What it is"], rows)


@app.command()
def plan(
    paradigm: options.Paradigm,
    conditions: options.Conditions = None,
    subject: Annotated[str, typer.Option(help="Whose order and counterbalancing.")] = "01",
    session: Annotated[int, typer.Option(min=1, help="Which session's order.")] = 1,
    seed: options.Seed = None,
    overrides: options.Overrides = None,
    rig: Annotated[
        str | None,
        typer.Option(help="Whose limits to check. By default rig.toml's, or else simulated."),
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print only the trial list.")] = False,
    xlsx: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Copy the sheet, with drop-downs, and its settings."),
    ] = None,
) -> None:
    """Check a sheet, and show the session that it makes."""
    from autonomic.conditions import write_workbook
    from autonomic.conditions.study import Study, is_builder_file
    from autonomic.core.layout import check_subject
    from autonomic.hardware.rig import load_rig
    from autonomic.recording.counterbalancing import foresee_number
    from autonomic.task.preparing import prepare

    study = Study()
    check_subject(subject)
    own = study.root / "rig.toml"
    room = load_rig(rig or (own if own.is_file() else "simulated"))
    if is_builder_file(paradigm) and not (as_csv or xlsx or conditions):
        _print_builder_plan(Path(paradigm), room, overrides or ())
        return
    prepared = prepare(
        study.paradigm(paradigm, conditions),
        room,
        subject=subject,
        session=session,
        seed=seed,
        overrides=overrides or (),
        counterbalancing=foresee_number(study.root, subject),
    )
    if xlsx:
        condition_class = type(prepared.plan.trials[0].condition)
        write_workbook(prepared.plan.paradigm, condition_class, xlsx, overrides or ())
        print(xlsx)
        print(f"Its settings are in {xlsx.with_suffix('.toml')}.", file=sys.stderr)
    elif as_csv:
        sys.stdout.write(format_table(_list_trials(prepared), ","))
    else:
        _print_plan(prepared)
    for caveat in prepared.forecast.caveats:
        warn(caveat)
    prepared.refuse_problems()


def _list_trials(prepared: Prepared) -> list[list[Any]]:
    plan, onsets = prepared.plan, prepared.forecast.onsets
    rows: list[list[Any]] = [["trial", "block", "trial_type", "onset", *plan.columns]]
    for number, trial in enumerate(prepared.list_trials(), 1):
        cells = [number, trial.block, trial.condition.trial_type, onsets.get(trial.number)]
        rows.append([_format(cell) for cell in [*cells, *map(trial.cells.get, plan.columns)]])
    return rows


def _print_builder_plan(path: Path, rig: Rig, overrides: Sequence[str]) -> None:
    from autonomic.task.builder.experiment import prepare_experiment

    experiment = prepare_experiment(path, rig, overrides)
    flow, settings = experiment.flow, experiment.settings
    print(f"{path.name} can run on the rig '{rig.name}'.\n\nTrials")
    loops = flow.choose_trial_loops(settings.trial_loops)
    columns = [dict.fromkeys(name for row in loop.rows for name in row) for loop in loops]
    rows = [[loop.name, ", ".join(names)] for loop, names in zip(loops, columns, strict=True)]
    print_table(["Loop", "Columns"], rows)
    print("\nEvents")
    rows = [
        [each.name, each.kind, each.routine, each.loop.name if each.loop else ""]
        for each in flow.components
        if each.name in experiment.marked
    ]
    print_table(["Component", "Kind", "Routine", "Loop"], rows)
    for caveat in experiment.caveats:
        warn(caveat)


def _print_plan(prepared: Prepared) -> None:
    from autonomic.conditions import describe_columns, describe_settings
    from autonomic.task.overview import describe_doses, describe_frames, format_length, name_needs

    plan, forecast = prepared.plan, prepared.forecast
    trials = prepared.list_trials()
    types = Counter(trial.condition.trial_type for trial in trials)
    blocks = len({trial.block for trial in trials})
    columns = describe_columns(type(plan.trials[0].condition))
    known = {column.name for column in columns}
    notes = ", ".join(name for name in plan.columns if name.removeprefix("sheet_") not in known)
    print(f"{plan.paradigm.name}: {plan.settings.description}".removesuffix(": "))
    doses = describe_doses(forecast.doses, forecast.most_doses, prepared.rig)
    facts = {
        "Sheet": plan.paradigm.sheet,
        "Script": plan.paradigm.script,
        "Order": f"for participant {plan.subject}, from seed {plan.seed}"
        + f", counterbalanced as number {plan.counterbalancing}" * (plan.cycle > 1),
        "Trials": f"{len(trials)} in {blocks} block{'s' * (blocks > 1)}: "
        + ", ".join(f"{count} {name}" for name, count in types.items())
        + f" (at most {len(plan.trials)})" * (len(trials) < len(plan.trials)),
        "Notes": notes and f"{notes} (kept with the results, and not read by the script)",
        "Length": f"{format_length(forecast.length_s)}, besides instructions, pauses and repeats",
        "Frames": describe_frames(forecast.events, prepared.rig),
        "Needs": ", ".join(name_needs(prepared)),
        "Doses": f"{doses} (rig: {prepared.rig.name})",
    }
    for label, value in facts.items():
        if value:
            print(f"  {label:<8}{value}")

    print("\nColumns")
    rows = [[c.name, c.unit, c.allowed + _say_if_optional(c), c.meaning] for c in columns]
    print_table(["Name", "Unit", "Allowed", "Meaning"], rows)
    print(
        f"\nSettings (in {plan.paradigm.settings_file or 'a TOML beside the sheet'}, or by --set)"
    )
    settings = [s for s in describe_settings(plan.settings) if s.name != "description"]
    rows = [[s.name, _abridge(s.value), s.meaning] for s in settings]
    print_table(["Name", "Value", "Meaning"], rows)
    print("\nMarker codes")
    fixed = plan.settings.marker_codes
    codes = [
        [code, name, "fixed" * (name in fixed)] for name, code in prepared.assign_codes().items()
    ]
    print_table(["Code", "Event", ""], codes)
    header, *rows = _list_trials(prepared)
    print(
        "\nTrials" + f" (the first {_TRIALS_SHOWN}; --csv prints all)" * (len(rows) > _TRIALS_SHOWN)
    )
    print_table(header, rows[:_TRIALS_SHOWN])


def _abridge(value: Any) -> Any:
    """A list of named tables, such as the questions, by their names."""
    if isinstance(value, list):
        return [x.get("name", x) if isinstance(x, dict) else x for x in value]
    return value


def _say_if_optional(column: ColumnInfo) -> str:
    if column.name in ("count", "block"):
        return ", or no such column"
    return "" if column.required else ", or empty"


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    table = [[" ".join(_format(cell).split()) for cell in row] for row in [header, *rows]]
    # A very long cell, such as a list of questions, pushes out its own row and no other.
    widths = [
        max((len(x) for x in column if len(x) <= 80), default=0)
        for column in zip(*table, strict=True)
    ]
    for row in table:
        print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())


def _format(cell: Any) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return f"{round(cell, 6) + 0.0:.15g}"
    if isinstance(cell, list):
        return ", ".join(map(str, cell))
    return "" if cell is None else str(cell)
