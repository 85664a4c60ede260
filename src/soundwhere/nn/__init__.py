"""Layers that several networks share, in plain PyTorch, and the conversion of weights to and from arrays."""
