"""The command that keeps an animal's log of weight and fluid."""

from __future__ import annotations

from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from autonomic.apps.cli.plans import print_table
from autonomic.core.errors import UserError, warn

app = typer.Typer()

_HEADINGS = ["Date", "Weight kg", "Earned ml", "Supplement ml", "Total ml", "Minimum ml", "Trials"]


def _number(text: str) -> Any:
    return typer.Option(metavar="NUMBER", help=text)


@app.command()
def care(
    dataset: Annotated[Path, typer.Argument(help="The dataset's folder, such as data.")],
    subject: Annotated[str, typer.Option(help="The animal's code.")],
    weight_kg: Annotated[str | None, _number("Its weight.")] = None,
    supplement_ml: Annotated[str | None, _number("Fluid given away from the rig.")] = None,
    minimum_ml: Annotated[str | None, _number("Least fluid a day, from this day on.")] = None,
    minimum_ml_per_kg: Annotated[str | None, _number("The same, by its latest weight.")] = None,
    minimum_weight_kg: Annotated[str | None, _number("Least weight, from this day on.")] = None,
    note: Annotated[str, typer.Option(help="Anything else to keep.")] = "",
    day: Annotated[
        str | None, typer.Option("--date", metavar="YYYY-MM-DD", help="By default today.")
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=10_000, help="How many days to show.")] = 14,
) -> None:
    """Add to an animal's log of weight and fluid, and show its last days."""
    from autonomic.core import care_log, layout
    from autonomic.core.care_days import gather_days

    layout.check_subject(subject, dataset)
    given = (weight_kg, supplement_ml, minimum_ml, minimum_ml_per_kg, minimum_weight_kg)
    numbers = {
        name: care_log.read_amount(name, text, f"--{name.replace('_', '-')}")
        for name, text in zip(care_log.MOST, given, strict=True)
        if text is not None
    }
    path, today = care_log.care_log_path(dataset, subject), date.today()
    when = care_log.read_day(day, "--date") if day else today
    if numbers or note:
        if not path.parent.is_dir():
            warn(
                f"{dataset} had no record of '{subject}'. If that is a slip, delete {path.parent}."
            )
        care_log.add_to_care_log(path, care_log.CareEntry(when, numbers, note))
    elif day:
        raise UserError("--date is the day of a new entry. Give a weight, a supplement or a note.")
    found = gather_days(dataset, subject, min(today - timedelta(days - 1), when), today)
    if not found:
        raise UserError(f"{dataset} has no record of '{subject}'. Start one with --weight-kg.")
    rows: list[list[Any]] = [
        [at, x.weight_kg, x.earned_ml, x.supplement_ml, x.total_ml, x.minimum_ml, x.trials]
        for at, x in found.items()
    ]
    for row, each in zip(rows, found.values(), strict=True):
        row += ["LOW" * bool(each.warnings), "; ".join(each.notes)]
    print_table([*_HEADINGS, "", "Notes"], rows)
    for at, each in found.items():
        if each.warnings:
            warn(f"{at}{' (so far)' * (at == today)}: {'; '.join(each.warnings)}.")
    if not found[today].minimum_ml and not found[today].warnings:
        warn("No minimum fluid is stated. Give --minimum-ml-per-kg or --minimum-ml.")
    if path.is_file():
        typer.echo(f"To correct an entry, edit {path}.", err=True)


def warn_of_shortfall(dataset: Path, subject: str) -> None:
    """After a session, say what an animal that has a log still lacks today."""
    from autonomic.core.care_days import gather_days
    from autonomic.core.care_log import care_log_path

    if not care_log_path(dataset, subject).is_file():
        return
    today = date.today()
    try:
        found = gather_days(dataset, subject, today, today)
    except UserError as error:  # a mistake in the log is no failure of the session
        warn(f"Today's fluid could not be checked. {error}")
        return
    for text in found[today].warnings if found else ():
        warn(f"For {subject} today, {text}. Log any supplement with `autonomic care`.")
