"""τ."""

from gridless.solvers.core import core

lrscr_tau, dynamic_anm_tau = core.lrscr_tau, core.dynamic_anm_tau
