"""Time, memory and linear iterations of one case over mesh sizes and numbers of ranks.

    python benchmarks/scaling.py forest --refine 1.5 4.8
    python benchmarks/scaling.py hill --refine 1 --ranks 1 2 4

Each run is a whole `feabl run` process with a warm compile cache and no report. The last column is the
largest relative difference of speed and k at the probes from the first run on the same mesh.

"Serial" is the time for which rank 0 worked while the others waited, saving included, over the time of the
run on one rank. So it needs `--ranks 1 2`. Every rank's own start-up is not in it.
"""

import argparse
import re
from pathlib import Path

from inputs import write_inputs
from speed import BENCHMARKS
from timed import Values, errors, read_json, run_feabl

HEADINGS = (
    "Refine",
    "Ranks",
    "Unknowns",
    "Seconds",
    "Serial",
    "Peak MB",
    "kB per unknown",
    "Newton steps",
    "Linear iterations",
    "Per step on the last mesh",
    "Difference",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=BENCHMARKS)
    parser.add_argument("--refine", type=float, nargs="+", default=[1.0])
    parser.add_argument("--ranks", type=int, nargs="+", default=[1])
    parser.add_argument("--work", type=Path, default=Path("out", "scaling"))
    parser.add_argument("--data", type=Path, help="the folder of public data, for the block and Bolund")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    try:
        inputs = write_inputs(options.case, options.work, options.data)
    except RuntimeError as error:
        parser.error(str(error))
    run_feabl(options.case, options.work, 0.3 if inputs.peer.y else 1.0, 1, None)
    print(f"| {' | '.join(HEADINGS)} |\n{'| --- ' * len(HEADINGS)}|", flush=True)
    for refine in options.refine:
        first: Values = {}
        alone = None
        for ranks in options.ranks:
            run = run_feabl(options.case, options.work, refine, ranks, None)
            summary, first = read_json(options.work / "feabl" / "summary.json"), first or run.values
            history, megabytes = summary["history"], summary["peak_memory_mb"]
            last = [step["linear_iterations"] for step in history if step["level"] == history[-1]["level"]]
            alone = run.seconds if ranks == 1 else alone
            serial = re.search(r"worked alone for (\S+) s", (options.work / "feabl.log").read_text())
            share = f"{serial[1]} s, {100 * float(serial[1]) / alone:.1f} %" if serial and alone else ""
            print(
                f"| {refine:g} | {ranks} | {summary['unknowns']:,} | {run.seconds:.1f} | {share} "
                f"| {megabytes:,.0f} | {1e3 * megabytes / summary['unknowns']:.1f} | {run.iterations} "
                f"| {summary['linear_iterations']} | {sum(last) / len(last):.1f} "
                f"| {max(errors(run.values, first).values()) / 100:.0e} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
