# @package _global_
# Model the whole graph.
preprocessing: none
