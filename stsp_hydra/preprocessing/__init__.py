"""Shortest paths, the closure and the AFGR graph reduction."""
