"""The user's own model, for the Model tab, the Overview and the report."""
