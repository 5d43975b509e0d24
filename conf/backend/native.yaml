# The built-in solver: the fastest, and the one for road networks.
defaults:
  - override /formulation: closure

name: native
