"""What a dataset's tables say of each participant and session, as columns for the questions."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from pathlib import Path

import pandas as pd

from autonomic.core.dataset import match_label
from autonomic.core.errors import UserError
from autonomic.core.layout import participants_path, sessions_path
from autonomic.core.tables import match_key, read_table
from autonomic_analysis.pipeline.roster import find_in_any_case

_KEYS = {match_key("participant_id"): "subject", match_key("session_id"): "session"}
_EMPTY = ("", "n/a", "#n/a", "na", "nan", "-", "\N{EN DASH}")
_SPLIT = re.compile(r"(.+)_split(?:_(-?\d+(?:\.\d+)?))?")


def add_traits(trials: pd.DataFrame, dataset: Path, wanted: Collection[str]) -> pd.DataFrame:
    """The trials with the columns of participants.tsv, the sessions tables and phenotype/*.tsv.

    A column is also known as FILE_COLUMN. Those not `wanted` are left empty: they are only there
    to be suggested for a misspelling, so nothing in them can stop an analysis.
    COLUMN_split is low or high, about the median, and COLUMN_split_40 is high from 40 up.
    """
    added: dict[str, pd.Series | None] = {}
    sources: dict[str, Path] = {}
    if set(wanted) <= set(trials.columns):
        return trials
    splits = [found for name in wanted if name not in trials and (found := _SPLIT.fullmatch(name))]
    wanted = {*wanted, *(split[1] for split in splits)}
    for path, table in _read_tables(dataset, trials):
        for column in table.columns.drop(["subject", "session"], errors="ignore"):
            for name in (column, f"{path.stem}_{column}"):
                if name in trials:
                    continue
                if name in wanted and name in sources:
                    raise UserError(
                        f"{sources[name]} and {path} both have a column '{name}'. Say which is "
                        f"meant: {sources[name].stem}_{name} or {path.stem}_{name}."
                    )
                sources[name] = path
                added[name] = _look_up(trials, table, column, path) if name in wanted else None
    for split in splits:
        if split[0] not in added and (values := added.get(split[1])) is not None:
            added[split[0]] = _split(values, trials["subject"], split, sources[split[1]])
    return trials.join(pd.DataFrame(added, index=trials.index))


def _split(values: pd.Series, subjects: pd.Series, split: re.Match[str], path: Path) -> pd.Series:
    numbers = pd.to_numeric(values, errors="coerce")
    if len(words := values[numbers.isna()].dropna()):
        raise UserError(
            f"{path}: '{split[1]}' holds '{words.iloc[0]}', which is no number, so it cannot be "
            "split. Correct the cell, or use the column as it is."
        )
    if split[2]:
        is_high = numbers >= float(split[2])
    else:  # each participant counts once, however many trials they have
        is_high = numbers > numbers.groupby(subjects).unique().explode().astype(float).median()
    return is_high.map({True: "high", False: "low"}).where(numbers.notna())


def _read_tables(dataset: Path, trials: pd.DataFrame) -> Iterator[tuple[Path, pd.DataFrame]]:
    phenotypes = sorted((dataset / "phenotype").glob("[!.]*.tsv"))
    parts: dict[Path, list[pd.DataFrame]] = {}
    for path in (find_in_any_case(participants_path(dataset)), *phenotypes):
        if path.is_file():
            table = _read(path, trials)
            if "subject" not in table:
                raise UserError(f"{path}: there is no column 'participant_id'. Add it.")
            whole = path.with_stem(re.sub(r"_ses-\d+$", "", path.stem))
            parts.setdefault(whole if "session" in table else path, []).append(table)
    for path, tables in parts.items():
        yield path, _stack_sessions(tables)
    paths = {x: find_in_any_case(sessions_path(dataset, x)) for x in trials["subject"].unique()}
    own = [_read(path, trials).assign(subject=x) for x, path in paths.items() if path.is_file()]
    if own:
        yield Path("sessions.tsv"), pd.concat(own, ignore_index=True)


def _stack_sessions(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """NAME.tsv and each NAME_ses-02.tsv as one. COLUMN_ses_01 is that one session's value."""
    table = pd.concat(tables, ignore_index=True)
    if len(tables) == 1:
        return table
    values = table.drop(columns=["subject", "session"])
    sessions = table["session"].dropna().unique()
    return table.join([values[table["session"] == x].add_suffix(f"_ses_{x}") for x in sessions])


def _read(path: Path, trials: pd.DataFrame) -> pd.DataFrame:
    found = read_table(
        path, ["participant_id", "session_id"], is_text=lambda x: match_key(x) in _KEYS
    )
    cells = [[None if x.casefold() in _EMPTY else x for x in row] for row in found.rows]
    table = pd.DataFrame(cells, columns=[_KEYS.get(match_key(x), x) for x in found.header])
    table = table.loc[:, ~table.columns.duplicated()]
    for key, prefix in (("subject", "sub-"), ("session", "ses-")):
        if key in table:
            labels = set(trials[key].unique())
            table[key] = [match_label(cell or "", prefix, labels) for cell in table[key]]
    return table


def _look_up(trials: pd.DataFrame, table: pd.DataFrame, column: str, path: Path) -> pd.Series:
    """A participant's one value holds for all their sessions, unless it is a session's own."""
    rows = table.dropna(subset=["subject", column])
    repeated = rows.groupby("subject")[column].nunique().max() > 1 or path.name == "sessions.tsv"
    keys = ["subject", "session"] if repeated and "session" in rows else ["subject"]
    rows = rows[[*keys, column]].dropna().drop_duplicates()
    if len(twice := rows[rows.duplicated(keys)]):
        raise UserError(
            f"{path}: sub-{twice['subject'].iloc[0]} has two values of '{column}'. Keep one row, "
            "or tell them apart in a column session_id."
        )
    return trials[keys].merge(rows, how="left")[column].set_axis(trials.index)
