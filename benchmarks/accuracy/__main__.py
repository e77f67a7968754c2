"""``python -m benchmarks.accuracy [TABLE…]`` prints the tables of the results pages."""

import argparse

from benchmarks.accuracy import (
    angles,
    cdl,
    counts,
    doppler,
    doppler_drive,
    elevation,
    few_chains,
    front_ends,
    line,
    measured,
    receivers,
    resolution,
    starts,
    wideband,
    wideband_measured,
    wideband_peers,
)

TABLES = {
    m.__name__.rpartition(".")[2]: m.table
    for m in (
        angles,
        line,
        starts,
        counts,
        resolution,
        elevation,
        receivers,
        front_ends,
        measured,
        wideband,
        wideband_measured,
        wideband_peers,
        few_chains,
        cdl,
        doppler,
        doppler_drive,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--seed", type=int, default=10_000, help="the first trial's seed")
    arguments = parser.parse_args()
    if not set(arguments.tables) <= TABLES.keys() or arguments.trials < 5:
        parser.error(f"give tables from {', '.join(TABLES)}, and at least 5 trials")
    for name in arguments.tables or TABLES:
        for row in TABLES[name](arguments.trials, arguments.seed):
            print(row, flush=True)
        print()
