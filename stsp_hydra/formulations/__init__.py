"""Linear models of the problem, independent of any solver."""
