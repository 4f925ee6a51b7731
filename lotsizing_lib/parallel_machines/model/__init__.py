"""The Pyomo models, and the way between their variables and a plan."""
