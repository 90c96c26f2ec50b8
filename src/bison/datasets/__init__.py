"""Simulated and downloadable sections."""

from bison.datasets._simulate import simulate
from bison.datasets._tissue import tissue

__all__ = ["simulate", "tissue"]
