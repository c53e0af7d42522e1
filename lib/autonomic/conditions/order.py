"""Random order within blocks, with a limit on runs of one trial type."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile
from typing import Any

from autonomic.conditions.mistakes import BadValueError
from autonomic.conditions.seeded import SeededRandom

_MIXING_ROUNDS_PER_TRIAL = 12
_LONGEST_REVERSAL = 32

Blocks = Mapping[int | str, Sequence[str]]  # each block's trial types, in the blocks' order


def order_types(blocks: Blocks, max_run: int, rng: SeededRandom) -> list[str]:
    """Return the session's trial types in an order with no run longer than `max_run`.

    A valid order is built in one pass, which never meets a dead end. That alone would leave the
    commonest type bunched at each block's end, so it is then mixed by random moves that keep the
    limit: a Metropolis chain, under which all the orders it can reach become equally likely.
    """
    allowances = _find_allowances(blocks, max_run)
    if isinstance(allowances, tuple):
        raise _explain_impossible(blocks, max_run, *allowances)
    order: list[str] = []
    for types, allowance in zip(blocks.values(), allowances, strict=True):
        _append_block(order, types, max_run, allowance, rng)
    start = 0
    for types in blocks.values():
        block = range(start, start + len(types))
        mix(order, block, lambda index: _measure_run(order, index) <= max_run, rng)
        start += len(types)
    return order


def _find_allowances(blocks: Blocks, max_run: int) -> list[dict[str, int]] | tuple[int | str, str]:
    """Find, from the last block back, the longest run of each type that a block may end with.

    Each trial of another type makes room for `max_run` more of this one. Where there is too
    little room, the block and the type are returned instead.
    """
    allowances: list[dict[str, int]] = [{}]
    for label, types in reversed(list(blocks.items())):
        before = {}
        for name, count in Counter(types).items():
            room = max_run * (len(types) - count) + allowances[-1].get(name, max_run) - count
            if room < 0:
                return label, name
            before[name] = min(max_run, room)
        allowances.append(before)
    return allowances[-2::-1]


def _explain_impossible(blocks: Blocks, max_run: int, label: int | str, name: str) -> BadValueError:
    low, high = max_run, sum(map(len, blocks.values()))
    while high - low > 1:
        middle = (low + high) // 2
        possible = isinstance(_find_allowances(blocks, middle), list)
        low, high = (low, middle) if possible else (middle, high)
    count = blocks[label].count(name)
    others = len(blocks[label]) - count
    edge = ", and runs carry on into the next block" if count <= max_run * (others + 1) else ""
    return BadValueError(
        f"max_run = {max_run} is impossible: block {label} has {count} '{name}' trials and "
        f"{others} of other types to part them{edge}. Raise max_run to {high}, set it to 0 for no "
        "limit, or add trials of other types. To limit only some blocks or types, use order_rules."
    )


def _append_block(
    order: list[str],
    types: Sequence[str],
    max_run: int,
    allowance: Mapping[str, int],
    rng: SeededRandom,
) -> None:
    pool, left = list(types), Counter(types)
    commonest = left.most_common()
    run = sum(1 for _ in takewhile(lambda name: name == order[-1], reversed(order)))
    while pool:
        # Only a type with half of the remaining trials can be unable to wait.
        crowded = takewhile(lambda pair: 2 * pair[1] >= len(pool), commonest)
        urgent = [
            name
            for name, _ in crowded
            if left[name]
            and left[name] > max_run * (len(pool) - 1 - left[name]) + allowance.get(name, max_run)
        ]
        barred = order[-1] if run >= max_run else None
        index = rng.pick_index(len(pool))
        while pool[index] == barred or (urgent and pool[index] not in urgent):
            index = rng.pick_index(len(pool))
        name = pool[index]
        pool[index] = pool[-1]
        pool.pop()
        left[name] -= 1
        run = run + 1 if order and order[-1] == name else 1
        order.append(name)


def mix(order: list[Any], block: range, holds: Callable[[int], bool], rng: SeededRandom) -> None:
    """Mix a block by random moves, undoing each after which `holds` fails at either of its ends.

    Swaps carry trials far. Reversals shift a tight pattern (abab) that no swap could.
    """
    start, size = block.start, len(block)
    for _ in range(_MIXING_ROUNDS_PER_TRIAL * size):
        a, b = start + rng.pick_index(size), start + rng.pick_index(size)
        if order[a] != order[b]:
            order[a], order[b] = order[b], order[a]
            if not (holds(a) and holds(b)):
                order[a], order[b] = order[b], order[a]
        b = a + rng.pick_index(min(start + size - a, _LONGEST_REVERSAL))
        if order[a] != order[b]:
            stretch = order[a : b + 1]
            order[a : b + 1] = stretch[::-1]
            if not (holds(a) and holds(b)):
                order[a : b + 1] = stretch


def _measure_run(order: list[str], index: int) -> int:
    name, first, last = order[index], index, index + 1
    while first > 0 and order[first - 1] == name:
        first -= 1
    while last < len(order) and order[last] == name:
        last += 1
    return last - first
