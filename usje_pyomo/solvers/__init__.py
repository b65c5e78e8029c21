"""Solvers by name, in-process Ipopt, and the Newton kernel compiled from a Pyomo block."""
