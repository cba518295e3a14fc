"""The incremental Gaussian mixture of DriftVis, section 4.1."""
