"""Saying what is wrong with a fit: why it has no answer, or why to doubt the one it has."""
