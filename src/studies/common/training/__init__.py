"""The trainer that all studies share, with its task interface, batch helpers, optimizers and kernels."""
