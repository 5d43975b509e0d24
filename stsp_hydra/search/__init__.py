"""The native solver: arrays in, arrays out."""
