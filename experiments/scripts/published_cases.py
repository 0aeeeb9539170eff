"""The tables of docs/published.md. It takes about 2 minutes."""

from asteroid_landing.experiments.published import lunghi, pinson
from asteroid_landing.experiments.published.rows import as_markdown

if __name__ == "__main__":
    for heading, tables in (("Convex guidance", pinson.TABLES), ("Polynomial guidance", lunghi.TABLES)):
        print(f"## {heading}\n")
        for table in tables:
            print(as_markdown(table), end="\n\n", flush=True)
