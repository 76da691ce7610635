"""Write each exhibit as a CSV file, with a PNG plot where it has one."""

import argparse
from pathlib import Path

from benchmarks.papers import accuracy, published

SECTIONS = {
    "choudhury": published.choudhury_tables,
    "chung": published.chung_tables,
    "chung-large": published.chung_large_mesh,
    "rerouting": published.rerouting_plans,
    "jung": published.jung_plots,
    "thompson-pollett": published.thompson_pollett_plots,
    "lu-radovanovic": published.lu_radovanovic_plots,
    "accuracy": accuracy.exhibits,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("out", type=Path, help="the folder to write into")
    parser.add_argument("--only", action="append", choices=SECTIONS, help="one section; may be repeated")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for section in arguments.only or SECTIONS:
        for exhibit in SECTIONS[section]():
            exhibit.save(arguments.out)
            print(f"{exhibit.name}: {exhibit.finding}", flush=True)


if __name__ == "__main__":
    main()
