"""The Stream tab: where the data moved."""
