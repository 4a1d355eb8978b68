"""Rerun the four papers' simulation tables, and set our figures beside the printed ones.

    python benchmarks/papers.py                       every table, as Markdown
    python benchmarks/papers.py "Li 3" --share 0.2    some tables, with a fifth of the runs
    python benchmarks/papers.py --update docs/papers.md

Each setting has its own fixed seed, so a table is the same alone or with the others.
"""

import argparse
import re
import sys
import time
from itertools import groupby
from pathlib import Path

from paper_tables import li, rho, yang, zhou

EXPERIMENTS = [each for paper in (zhou, li, rho, yang) for each in paper.experiments()]


def markdown(cells):
    """One table: each cell as printed / ours ± our standard error, bold where they disagree."""
    rows = [list(row) for _, row in groupby(cells, lambda cell: cell.setting)]
    lines = [["Setting", *(cell.column for cell in rows[0])], ["---"] * (len(rows[0]) + 1)]
    for row in rows:
        texts = [f"{cell.printed:.1f} / {cell.ours:.1f} ± {cell.error:.1f}" for cell in row]
        marked = [
            text if cell.agrees else f"**{text}**" for cell, text in zip(row, texts, strict=True)
        ]
        lines.append([row[0].setting, *marked])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def summary(agreeing, total):
    return f"{agreeing} of {total} cells ({agreeing / total:.1%}) agree."


def update(page, name, text):
    """Replace what stands between the page's pair of comments with this name."""
    pattern = rf"(?<=<!-- {re.escape(name)} -->\n).*?(?=<!-- end -->)"
    updated, count = re.subn(
        pattern, lambda _: text + "\n", page.read_text(), count=1, flags=re.DOTALL
    )
    if not count:
        raise SystemExit(f"{page} needs one <!-- {name} --> line, closed by <!-- end -->.")
    page.write_text(updated)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=[""], help="how the tables' names begin")
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of runs")
    parser.add_argument("--update", type=Path, help="a page whose tables are to be replaced")
    arguments = parser.parse_args()
    chosen = [each for each in EXPERIMENTS if each.table.startswith(tuple(arguments.tables))]
    if not chosen:
        parser.error(f"the tables are {', '.join(dict.fromkeys(e.table for e in EXPERIMENTS))}")
    agreeing = total = 0
    for table, experiments in groupby(chosen, lambda each: each.table):
        started = time.perf_counter()
        cells = [cell for each in experiments for cell in each.run(arguments.share)]
        agreeing += sum(cell.agrees for cell in cells)
        total += len(cells)
        print(f"### {table}\n\n{markdown(cells)}\n", flush=True)
        print(f"{table}: {time.perf_counter() - started:.0f} s", file=sys.stderr)
        if arguments.update:
            update(arguments.update, table, markdown(cells))
    print(summary(agreeing, total))
    if arguments.update:
        # Counted from the page, which may hold tables that this run did not touch.
        cells = re.findall(r" / [\d.]+ ± [\d.]+(\*\*)? \|", arguments.update.read_text())
        update(arguments.update, "summary", summary(cells.count(""), len(cells)))


if __name__ == "__main__":
    main()
