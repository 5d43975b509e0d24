"""The Steiner travelling salesman problem with time windows and pickup and delivery."""
