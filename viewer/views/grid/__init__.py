"""The Samples tab: OoDAnalyzer's grid of samples."""
