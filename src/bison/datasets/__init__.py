"""Simulated and downloadable sections."""

from bison.datasets._cohort import cohort
from bison.datasets._real import her2st, mob, starmap_mpfc
from bison.datasets._simulate import simulate
from bison.datasets._tissue import tissue

__all__ = ["cohort", "her2st", "mob", "simulate", "starmap_mpfc", "tissue"]
