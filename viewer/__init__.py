"""The Bokeh server app and the report."""
