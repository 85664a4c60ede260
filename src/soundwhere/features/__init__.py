"""Audio or spectra in, arrays out."""
