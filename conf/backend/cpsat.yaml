# OR-Tools CP-SAT on the closure; needs the cpsat extra.
defaults:
  - override /formulation: closure

name: cpsat
