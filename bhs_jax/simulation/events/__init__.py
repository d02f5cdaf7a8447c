"""Event-chain Monte Carlo of rigid and flexible molecules and spherocylinders, for a CPU.

numba compiles it once for all molecules, since these are data: see `system.py`.
"""
