"""Out-of-distribution scores and the grid layout of OoDAnalyzer."""
