"""The Model tab: DriftVis's prediction-level views, and the loop that repairs the model."""
