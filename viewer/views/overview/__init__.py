"""The Overview tab: when the data drifted, and why."""
