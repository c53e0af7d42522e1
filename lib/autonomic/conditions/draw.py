"""A sheet's rows as trials: values drawn, blocks in order, trials in order within them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from autonomic.conditions.notation import list_ends
from autonomic.conditions.order import order_types
from autonomic.conditions.seeded import SeededRandom
from autonomic.conditions.sheet import Row


@dataclass(frozen=True)
class Draft:
    """A trial that has its values but no number yet."""

    row: Row
    block: int | str
    values: dict[str, Any] = field(default_factory=dict)

    @property
    def trial_type(self) -> str:
        return str(self.values["trial_type"])


Blocks = dict[int | str, list[Draft]]


def draw_blocks(rows: Sequence[Row], participant: int, seed: int) -> Blocks:
    """Make every trial, in the sheet's order within its block.

    Numbered blocks run in rising order; if any has a name, all run as they first appear.
    """
    groups = {
        row: [[Draft(row, block) for _ in range(row.count)] for block in row.blocks]
        for row in rows
        if row.count
    }
    for name in rows[0].cells:
        _draw_column(name, groups, participant, SeededRandom(seed, f"column {name}"))
    blocks: Blocks = defaultdict(list)
    for row_groups in groups.values():
        for group in row_groups:
            blocks[group[0].block].extend(group)
    numbered = all(isinstance(label, int) for label in blocks)
    return dict(sorted(blocks.items()) if numbered else blocks.items())


def _draw_column(
    name: str, groups: dict[Row, list[list[Draft]]], participant: int, rng: SeededRandom
) -> None:
    """Draw one column. Rows with the same options are balanced together.

    Drawing type by type, row by row and block by block balances the options at each of those
    levels, whether the sheet has a row per trial type or a row per trial.
    """
    by_options: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in groups:
        trial_type = row.cells["trial_type"].offer(participant)
        by_options[repr(row.cells[name].offer(participant))][repr(trial_type)].append(row)
    for by_type in by_options.values():
        rows = [row for same_type in by_type.values() for row in rng.shuffle(same_type)]
        in_turn = [group for row in rows for group in rng.shuffle(groups[row])]
        drawn = rng.draw_balanced(rows[0].cells[name].offer(participant), map(len, in_turn))
        for group, options in zip(in_turn, drawn, strict=True):
            for draft, option in zip(group, options, strict=True):
                draft.values[name] = rng.draw_value(option)


def list_extremes(rows: Sequence[Row]) -> Iterator[Draft]:
    """A few trials of each row that varies, which between them have each cell's extremes."""
    distinct = {tuple(row.cells.values()): row for row in reversed(rows) if row.count}
    for row in reversed(distinct.values()):
        ends = {name: list_ends(cell.options) for name, cell in row.cells.items()}
        if (most := max(map(len, ends.values()))) > 1:
            for index in range(most):
                values = {name: own[index % len(own)] for name, own in ends.items()}
                yield Draft(row, row.blocks[0], values)


def shuffle_blocks(blocks: Blocks, max_run: int, seed: int) -> list[Draft]:
    """Return all the trials, shuffled within their blocks. `max_run` 0 means no limit."""
    rng = SeededRandom(seed, "order")
    shuffled = [draft for drafts in blocks.values() for draft in rng.shuffle(drafts)]
    if not max_run:
        return shuffled
    piles: dict[tuple[int | str, str], list[Draft]] = defaultdict(list)
    for draft in shuffled:
        piles[draft.block, draft.trial_type].append(draft)
    types = {label: [draft.trial_type for draft in drafts] for label, drafts in blocks.items()}
    order = order_types(types, max_run, rng)
    return [piles[slot.block, name].pop() for slot, name in zip(shuffled, order, strict=True)]
