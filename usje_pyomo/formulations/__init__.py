"""The three Pyomo models: a temporary equilibrium, a minimax fit, the finite system."""
