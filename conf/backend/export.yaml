# Write the model to files and do not solve it.
name: export
