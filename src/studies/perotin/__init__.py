"""Perotin et al. 2019: a CRNN on acoustic intensity that localizes one or two talkers in first-order Ambisonics."""
