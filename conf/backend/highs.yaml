# The open-source MILP solver HiGHS.
name: highs
