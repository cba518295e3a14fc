"""The Features tab: DataShiftExplorer, and parallel histograms through time."""
