# @package _global_
# The classical Steiner TSP: no windows and no load.
variant: stsp
