"""Reasons for infeasibility, in the user's terms."""
