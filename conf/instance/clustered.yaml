# Random points in clusters, joined by the same rules as circle.
name: clustered
cls: A2
n: 10
seed: 0
required: null
