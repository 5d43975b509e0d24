# The dense graph that the paper's tables of sizes imply.
name: appendix
cls: A2
n: 10
seed: 0
required: null
