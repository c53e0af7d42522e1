"""The command that sizes a study from a pilot."""

from pathlib import Path
from typing import Annotated

import typer

from autonomic.apps.cli.analyze import parse_settings

app = typer.Typer()


@app.command()
def power(
    dataset: Annotated[Path, typer.Argument(metavar="DATASET", help="A pilot's real recordings.")],
    question: Annotated[
        str | None, typer.Option(metavar="NAME", help="One question; else all of them.")
    ] = None,
    level: Annotated[
        str, typer.Option(metavar="NAME", help="all, a level of the question's by, or interaction.")
    ] = "all",
    effect: Annotated[
        list[str] | None,
        typer.Option(
            metavar="seen|lower|NUMBER",
            help="The true effect: the pilot's, its lower bound, or the smallest that matters, in "
            "the measure's units. Repeat it for several; else seen and lower.",
        ),
    ] = None,
    trials: Annotated[
        list[int] | None,
        typer.Option(metavar="N", help="A participant's usable trials. Repeat it for several."),
    ] = None,
    target: Annotated[
        float, typer.Option("--power", metavar="SHARE", help="The power wanted.")
    ] = 0.8,
    alpha: Annotated[float, typer.Option(metavar="P", help="The two-sided test's level.")] = 0.05,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs to analyse at once; else one per core.")
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set an analysis option.")
    ] = None,
) -> None:
    """Find the participants and trials that a study needs, from a pilot's data."""
    from autonomic_analysis.pipeline.power import plan_study
    from autonomic_analysis.report.record import load_record

    report = plan_study(
        dataset,
        question=question,
        level=level,
        effects=effect or (),
        trials=trials or (),
        target=target,
        alpha=alpha,
        jobs=jobs,
        options=parse_settings(settings or []),
    )
    print(*load_record(report.parent).summary, report, sep="\n")
