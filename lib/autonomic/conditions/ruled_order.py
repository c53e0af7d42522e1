"""Random order within blocks that keeps several rules at once.

Rules can work against each other, so an order is searched for, with backtracking, and then mixed.
`order.py` has the direct method for `max_run` alone.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any

from autonomic.conditions.mistakes import BadValueError, quote
from autonomic.conditions.order import mix
from autonomic.conditions.rules import Rule, Selection, is_same, selects
from autonomic.conditions.seeded import SeededRandom
from autonomic.core.errors import suggest, warn

_MOST_DEAD_ENDS = 20_000

Cells = Mapping[str, Any]  # a trial's values by column, with its block
# What a trial is to a rule: unseen, not chosen, or else chosen, with the values that make a run.
_UNSEEN, _OTHER = "unseen", "other"
Marks = tuple[Hashable, ...]  # one for each rule
Run = tuple[Hashable, int]  # the mark of the last trial seen, and how many in a row have it


@dataclass(frozen=True)
class _Failure:
    """The block that the search could not get past, and whether it tried every order."""

    block: int | str
    proven: bool


def order_by_rules(trials: Sequence[Cells], rules: Sequence[Rule], rng: SeededRandom) -> list[int]:
    """Return the trials' indices in an order that keeps the rules. Blocks stay where they are."""
    marks = _mark_trials(trials, rules)
    found = _search(trials, rules, marks, rng)
    if isinstance(found, _Failure):
        raise _explain_impossible(trials, rules, found, rng)
    piles: dict[tuple[Any, Marks], list[int]] = {}
    for index, trial in enumerate(trials):
        piles.setdefault((trial["block"], marks[index]), []).append(index)
    for block in _list_blocks(trials):
        mix(found, block, partial(_holds, found, rules, block), rng)
    return [piles[slot["block"], own].pop() for slot, own in zip(trials, found, strict=True)]


def list_broken(trials: Sequence[Cells], rules: Sequence[Rule]) -> list[Rule]:
    """The rules that the trials break in the order given."""
    broken = []
    for rule in rules:
        marks = _mark_trials(trials, [rule])
        if not all(
            _holds(marks, [rule], block, i) for block in _list_blocks(trials) for i in block
        ):
            broken.append(rule)
    return broken


def check_names(trials: Sequence[Cells], rules: Sequence[Rule]) -> None:
    """A misspelt column, block or value would leave a rule with nothing to do."""
    blocks = list(dict.fromkeys(trial["block"] for trial in trials))
    for rule in rules:
        for column in [*rule.chosen, *rule.among, *rule.same]:
            if column not in trials[0]:
                raise BadValueError(
                    f"{rule.name} names {quote(column)}, which is not a column."
                    f"{suggest(column, trials[0])} The columns are: {', '.join(trials[0])}."
                )
        for wanted in rule.blocks:
            if not any(is_same(block, wanted) for block in blocks):
                raise BadValueError(
                    f"{rule.name} names the block {quote(str(wanted))}, which has no trials. "
                    f"The blocks are: {quote(', '.join(map(str, blocks)))}."
                )
        for selection in (rule.among, rule.chosen):
            _check_values(rule, selection, trials)


def _check_values(rule: Rule, selection: Selection, trials: Sequence[Cells]) -> None:
    for column, values in selection.items():
        present = list(dict.fromkeys(trial[column] for trial in trials))
        absent = [value for value in values if not any(is_same(cell, value) for cell in present)]
        if absent or not values:
            problem = (
                f"{rule.name} asks for {quote(', '.join(map(str, absent)))} in {column}, which no "
                f"trial has. Use one of: {quote(', '.join(map(str, present)))}."
            )
            if len(absent) == len(values):
                raise BadValueError(problem)
            warn(problem)


def _list_blocks(trials: Sequence[Cells]) -> list[range]:
    groups = (list(own) for _, own in groupby(range(len(trials)), lambda i: trials[i]["block"]))
    return [range(group[0], group[-1] + 1) for group in groups]


def _mark_trials(trials: Sequence[Cells], rules: Sequence[Rule]) -> list[Marks]:
    return [tuple(_mark(trial, rule) for rule in rules) for trial in trials]


def _mark(trial: Cells, rule: Rule) -> Hashable:
    if not rule.covers(trial["block"]):
        return _OTHER if rule.max_run else _UNSEEN
    if not selects(rule.among, trial):
        return _UNSEEN
    if not selects(rule.chosen, trial):
        return _OTHER
    return tuple(trial[column] for column in rule.same) if rule.max_run else ()


def _holds(order: Sequence[Marks], rules: Sequence[Rule], block: range, index: int) -> bool:
    """Whether the rules hold at the block's ends, and in the runs that touch `index`."""

    def see(number: int, places: range) -> Iterator[Hashable]:
        return (order[at][number] for at in places if order[at][number] != _UNSEEN)

    for number, rule in enumerate(rules):
        if not rule.max_run:
            if next(see(number, block if rule.kind == "first" else block[::-1]), ()) == _OTHER:
                return False
            continue
        # A run that is too long shows within max_run + 1 trials of any place that it reaches.
        reach = range(rule.max_run + 1)
        before = zip(reach, see(number, range(index - 1, -1, -1)), strict=False)
        after = zip(reach, see(number, range(index, len(order))), strict=False)
        near = [mark for _, mark in [*reversed(list(before)), *after]]
        if any(mark != _OTHER and len(list(run)) > rule.max_run for mark, run in groupby(near)):
            return False
    return True


def _search(
    trials: Sequence[Cells], rules: Sequence[Rule], marks: Sequence[Marks], rng: SeededRandom
) -> list[Marks] | _Failure:
    """Place trial after trial, and step back from each dead end, which is remembered."""
    pools: list[_Pool] = []
    for block in _list_blocks(trials):
        pool = _Pool([marks[index] for index in block], rules)
        if not pool.has_room(_start_runs(rules)):
            return _Failure(trials[block[0]]["block"], proven=True)
        pools += [pool] * len(block)
    order: list[Marks] = []
    runs, choices = [_start_runs(rules)], [pools[0].offer(rng)]
    dead_ends: set[Hashable] = set()
    furthest = 0
    while len(order) < len(trials):
        place, pool = len(order), pools[len(order)]
        furthest = max(furthest, place)
        own = next(choices[-1], None)
        if own is None:
            if not order or len(dead_ends) > _MOST_DEAD_ENDS:
                return _Failure(trials[furthest]["block"], proven=not order)
            dead_ends.add((place, runs.pop(), pool.state))
            choices.pop()
            pools[place - 1].add(order.pop(), 1)
        elif (after := pool.extend(runs[-1], own)) is not None:
            pool.add(own, -1)
            following = pools[min(place + 1, len(pools) - 1)]
            if pool.has_room(after) and (place + 1, after, following.state) not in dead_ends:
                order.append(own)
                runs.append(after)
                choices.append(following.offer(rng))
            else:
                pool.add(own, 1)
    return order


def _start_runs(rules: Sequence[Rule]) -> tuple[Run, ...]:
    return ((_OTHER, 0),) * len(rules)


class _Pool:
    """The trials of one block that have no place yet."""

    def __init__(self, marks: Sequence[Marks], rules: Sequence[Rule]) -> None:
        self._rules = rules
        self._left = Counter(marks)
        self._seen = [
            Counter(own[number] for own in marks if own[number] != _UNSEEN)
            for number in range(len(rules))
        ]
        self._totals = [seen.total() for seen in self._seen]

    @property
    def state(self) -> int:
        return hash(tuple(self._left.values()))

    def add(self, own: Marks, count: int) -> None:
        self._left[own] += count
        for seen, mark in zip(self._seen, own, strict=True):
            if mark != _UNSEEN:
                seen[mark] += count

    def offer(self, rng: SeededRandom) -> Iterator[Marks]:
        """Each kind of trial that is left, as it would come up in a shuffled deck."""
        left = +self._left
        while left:
            card = rng.pick_index(left.total())
            for own, count in left.items():  # noqa: B007
                if (card := card - count) < 0:
                    break
            del left[own]
            yield own

    def extend(self, runs: tuple[Run, ...], own: Marks) -> tuple[Run, ...] | None:
        """The runs once this trial is placed, or None if it may not come next."""
        after = list(runs)
        for number, (rule, mark) in enumerate(zip(self._rules, own, strict=True)):
            if mark == _OTHER:
                if rule.kind == "first" and self._seen[number].total() == self._totals[number]:
                    return None
                after[number] = (_OTHER, 0)
            elif rule.max_run and mark != _UNSEEN:
                length = runs[number][1] + 1 if runs[number][0] == mark else 1
                if length > rule.max_run:
                    return None
                after[number] = (mark, length)
        return tuple(after)

    def has_room(self, runs: tuple[Run, ...]) -> bool:
        """Whether each rule, taken alone, can still be kept to the block's end."""
        for rule, seen, total, run in zip(self._rules, self._seen, self._totals, runs, strict=True):
            left = seen.total()
            if rule.max_run:
                for mark, count in seen.most_common(2):
                    room = rule.max_run * (left - count + 1) - (run[1] if run[0] == mark else 0)
                    if mark != _OTHER and count > room:
                        return False
            elif left and not seen[()] and (rule.kind == "last" or left == total):
                return False
        return True


def _explain_impossible(
    trials: Sequence[Cells], rules: Sequence[Rule], failure: _Failure, rng: SeededRandom
) -> BadValueError:
    """Leave out each rule that is not to blame, and name the rest."""

    def attempt(some: Sequence[Rule]) -> list[Marks] | _Failure:
        return _search(trials, some, _mark_trials(trials, some), rng)

    guilty = list(rules)
    for rule in rules:
        others = [other for other in guilty if other is not rule]
        if others and isinstance(found := attempt(others), _Failure):
            guilty, failure = others, found
    names, block = " and ".join(rule.name for rule in guilty), failure.block
    if not failure.proven:
        return BadValueError(
            f"no order of block {block} was found that keeps {names}, and there may be none. "
            "Loosen a rule, or add trials of other kinds."
        )
    if len(guilty) > 1:
        return BadValueError(
            f"{names} are impossible together in block {block}. Loosen or remove one of them."
        )
    (rule,) = guilty
    if not rule.max_run:
        return BadValueError(
            f"{names} is impossible: block {block} has no such trial to put {rule.kind}. Add one, "
            "or list the blocks that the rule is for, as in blocks = [1, 2]."
        )
    low, high = rule.max_run, len(trials)
    while high - low > 1:
        middle = (low + high) // 2
        possible = isinstance(attempt([replace(rule, max_run=middle)]), list)
        low, high = (low, middle) if possible else (middle, high)
    return BadValueError(
        f"{names} is impossible: block {block} has too few other trials to part the runs. Raise "
        f"its max_run to {high}, add other trials, or limit it with blocks or only."
    )
