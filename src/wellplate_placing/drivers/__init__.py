"""Talks to the devices of the real cell."""
