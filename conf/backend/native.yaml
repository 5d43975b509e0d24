# @package _global_
# The built-in solver: the fastest, and the one for road networks.
defaults:
  - override /formulation: closure

backend:
  name: native
