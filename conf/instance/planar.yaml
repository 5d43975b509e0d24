# Random points, joined by the same rules as circle.
name: planar
cls: A2
n: 10
seed: 0
required: null
