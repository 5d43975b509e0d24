# @package _global_
# Keep only the arcs on shortest paths among the depot and the stops.
preprocessing: afgr
