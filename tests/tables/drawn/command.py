"""Judge flarekit on a range of seeds of synthetic tables, and list the cases that are not right."""

import argparse
import json
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tables.drawn.cases import draw
from tables.drawn.judging import VERDICTS, judge
from tables.drawn.spoiling import spoil

import flarekit


def keep(case, folder):
    """Write out a case's files, a DataFrame as a pickle, with its study and its truth."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in case.files.items():
        if isinstance(content, bytes):
            (folder / name).write_bytes(content)
        else:
            content.to_pickle(folder / f"{name}.pkl")
    fields = ("seed", "study", "settings", "habits", "by_month", "by_source", "faulty_rows")
    about = json.dumps({name: getattr(case, name) for name in fields}, indent=1, ensure_ascii=False)
    (folder / "case.json").write_text(about, encoding="utf-8")


def trial(options, seed):
    case = spoil(draw(seed), seed) if options.spoil else draw(seed)
    verdict = judge(case)
    if options.keep and (verdict != "right" or options.count == 1):
        keep(case, options.keep / f"{seed}{'-spoilt' * options.spoil}")
    detail = verdict.detail.replace("\n", " | ")[:300]
    return str(verdict), f"{seed} {verdict}: {' '.join(case.habits)}\n    {detail}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="write out those not right, or a lone case"
    )
    parser.add_argument("--jobs", type=int, default=1, metavar="N")
    parser.add_argument("--spoil", action="store_true", help="give each case one defect")
    options = parser.parse_args()
    seeds, run = range(options.first, options.first + options.count), partial(trial, options)
    if options.jobs > 1:
        with ProcessPoolExecutor(options.jobs) as pool:
            outcomes = list(pool.map(run, seeds, chunksize=5))
    else:
        outcomes = list(map(run, seeds))
    tally = Counter(verdict for verdict, _ in outcomes)
    print(
        ", ".join(f"{tally[verdict]} {verdict}" for verdict in VERDICTS),
        f"({Path(flarekit.__file__).parent})",
    )
    for verdict, report in outcomes:
        if verdict != "right":
            print(report)
    return 1 if tally["wrong"] or tally["crash"] else 0
