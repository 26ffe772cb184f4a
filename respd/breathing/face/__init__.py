"""Breathing and the pulse from a face: the colour of skin, and small movements."""
