"""The look of the viewer and the report: colours, safe text, cards and figures."""
