"""A module for each paper: its networks, its settings, and a test for each of its claims."""

from . import krasovskii, lpv, rpi, sliding, toc

EXPERIMENTS = [
    *toc.EXPERIMENTS,
    *rpi.EXPERIMENTS,
    *krasovskii.EXPERIMENTS,
    *lpv.EXPERIMENTS,
    *sliding.EXPERIMENTS,
]
