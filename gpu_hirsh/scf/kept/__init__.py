"""Keeping an SCF, in the user's checkpoint or in the cache, so that it is never solved twice."""
