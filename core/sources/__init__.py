"""Files and frames, read as a stream of typed Arrow tables."""
