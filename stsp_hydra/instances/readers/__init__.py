"""Readers of instance, network and stops files."""
