"""The options and the tables that all benchmarks share."""

import argparse
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dcs_ros.files.atomic import write_atomically


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out/bench"), help="the folder for the JSON and the table")
    return parser


def write_results(stem: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """As stem.json and as a Markdown table in stem.md, which is also printed."""
    cells = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    table = "".join(f"| {' | '.join('-' if cell is None else str(cell) for cell in row)} |\n" for row in cells)
    stem.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(stem.with_suffix(".json"), json.dumps(rows, indent=1).encode())
    write_atomically(stem.with_suffix(".md"), table.encode())
    print(table)
