"""Commands for a lab member's sheets."""

import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Annotated, Any

import typer

app = typer.Typer()
_NUMERIC = re.compile(r"count|block|.+_(s|ms|hz|db|ml|deg)")


@contextmanager
def _hide_numpy() -> Iterator[None]:
    """openpyxl loads numpy if it can, which doubles its start-up and is of no use in reading."""
    modules: dict[str, Any] = sys.modules
    modules.setdefault("numpy", None)  # None makes an import fail
    try:
        yield
    finally:
        if modules["numpy"] is None:
            del modules["numpy"]


@app.command()
def sheet(file: Annotated[Path, typer.Argument(help="A CSV, TSV or xlsx file.")]) -> None:
    """Print any CSV or workbook as it is understood, as clean CSV."""
    from autonomic.core.tables import format_table, read_table, tidy_name

    with _hide_numpy():
        table = read_table(file, expected=["trial_type"])
        tidy = [tidy_name(name) for name in table.header]
        if "trial_type" in tidy:  # a paradigm's, so its notes stay as typed
            with redirect_stderr(io.StringIO()):  # the first reading gave the warnings
                table = read_table(
                    file, ["trial_type"], is_text=lambda x: not _NUMERIC.fullmatch(tidy_name(x))
                )
    # A paradigm's columns ignore case and spacing. Another program's sheet keeps its own names.
    header = tidy if "trial_type" in tidy else table.header
    sys.stdout.write(format_table([header, *table.rows], ","))


@app.command()
def iaps(
    folder: Annotated[Path, typer.Argument(help="The folder with your lab's IAPS pictures.")],
    norms: Annotated[Path, typer.Argument(help="The table of ratings that came with them.")],
    paradigm: Annotated[str, typer.Option(help="pictures or sounds_and_pictures.")] = "pictures",
    exclude: Annotated[
        list[str] | None,
        typer.Option(help="Picture numbers or words of descriptions to leave out: 3000,Snake."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The new sheet; by default conditions/PARADIGM_iaps.csv.")
    ] = None,
) -> None:
    """Write a sheet with the IAPS pictures that Paulus et al. (2016) would select."""
    from autonomic.conditions.iaps import describe_selection, write_selection
    from autonomic.conditions.study import Study

    study = Study()
    template = study.paradigm(paradigm)
    default = study.root / "conditions" / f"{template.name}_iaps.csv"
    print(
        describe_selection(write_selection(template, folder, norms, exclude or [], out or default))
    )
    name = f'{template.name} --conditions "{out}"' if out else default.stem
    print(f"Wrote {out or default}. Check it with: autonomic plan {name}")
