"""Effective oxidation states of fragments."""
