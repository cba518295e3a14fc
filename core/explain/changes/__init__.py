"""Locating the changes in a stream: the meta-algorithm of parallel histograms through time, automated."""
