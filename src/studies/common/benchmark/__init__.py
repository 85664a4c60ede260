"""Other people's systems in the studies: exported audio, their predictions, and their networks."""
