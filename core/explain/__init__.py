"""Feature-level comparisons: DataShiftExplorer and parallel histograms."""
