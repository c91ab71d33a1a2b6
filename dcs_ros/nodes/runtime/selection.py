"""Which of a scenario's agents a process serves."""

import re
from collections.abc import Sequence

from dcs_ros.errors import InputError

AGENTS_HELP = "Agents to serve: names, indices and index ranges such as a3,8-15; empty for all"
_SPAN = re.compile(r"([0-9]{1,9})(?:-([0-9]{1,9}))?")


def count_selected(selection: str) -> int:
    """How many agents `selection` holds at most, for a host that has not seen the scenario; 0 stands for all."""
    spans = map(_SPAN.fullmatch, selection.replace(",", " ").split())
    return sum(max(1, int(span[2]) - int(span[1]) + 1) if span and span[2] else 1 for span in spans)


def select_agents(names: Sequence[str], selection: str = "", shard: int = 0, shards: int = 1) -> list[int]:
    """The indices in `selection`, ascending, cut into `shards` blocks of which this is number `shard`."""
    if not 0 <= shard < shards:
        raise InputError(f"shard must be from 0 to {shards - 1}, not {shard}")
    index_of = {name: index for index, name in enumerate(names)}
    chosen: set[int] = set()
    for word in selection.replace(",", " ").split():
        span = _SPAN.fullmatch(word)
        if word in index_of:
            chosen.add(index_of[word])
        elif span and int(span[1]) <= int(span[2] or span[1]) < len(names):
            chosen.update(range(int(span[1]), int(span[2] or span[1]) + 1))
        else:
            raise InputError(f"agents: {word!r} is no agent's name, nor a range of indices from 0 to {len(names) - 1}")
    ordered = sorted(chosen) or list(range(len(names)))
    return ordered[len(ordered) * shard // shards : len(ordered) * (shard + 1) // shards]
