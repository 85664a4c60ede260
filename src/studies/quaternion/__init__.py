"""What the studies qseld and qssl share: data, networks, metrics and figures."""
