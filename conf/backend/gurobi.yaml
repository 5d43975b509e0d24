# Gurobi; without a licence of your own, up to 2,000 variables and constraints.
name: gurobi
