"""Print the tables of docs/published.md: those of the sections that are named, or else all."""

import argparse

from asteroid_landing.experiments.published.rows import as_markdown, heading_and_note
from asteroid_landing.experiments.published.sections import SECTIONS

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    names = parser.parse_args().sections
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"there is no section {min(unknown)!r}; choose from {', '.join(SECTIONS)}")
    for name in names or SECTIONS:
        print(heading_and_note(SECTIONS[name], 2), end="\n\n")
        for table in SECTIONS[name].TABLES:
            try:
                print(as_markdown(table), end="\n\n", flush=True)
            except FileNotFoundError as error:  # a shape model that cannot be downloaded
                print(f"{table.__name__} was left out: {error}", end="\n\n", flush=True)
