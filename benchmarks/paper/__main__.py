"""Run every part of the paper's study at its full size, then rewrite docs/paper.md."""

from benchmarks.paper import _design as design
from benchmarks.paper import chains, micl, mob, report, simulation

if __name__ == "__main__":
    options = design.command_line(__doc__)
    for part in (mob, chains, micl, simulation):
        part.main(**options)
    report.main()
