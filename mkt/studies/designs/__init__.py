"""The designs that a case writes itself, in a run, a simulation and a screen."""
