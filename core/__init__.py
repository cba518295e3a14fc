"""The methods and the data. Nothing here imports Prefect or Bokeh."""
