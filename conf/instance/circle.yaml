# Nodes on a circle, joined by the paper's crossing and angle rules.
name: circle
cls: A2
n: 10
seed: 0
required: null
