# @package _global_
# OR-Tools CP-SAT on the closure; needs the cpsat extra.
defaults:
  - override /formulation: closure

backend:
  name: cpsat
