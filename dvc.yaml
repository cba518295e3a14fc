vars:
  # Finds the command that `make install` made, even where that environment is not active.
  - driftscope: env PATH="$PATH:.venv/bin" driftscope

stages:
  prepare:
    desc: Copy Seattle's daily weather out of the vega-datasets package.
    cmd: ${driftscope} demo data --data-only
    outs:
      - data/seattle-weather.csv
  monitor:
    desc: The store persists, so that only new windows are computed, and follows the data and the parameters.
    cmd:
      - ${driftscope} run --config params.yaml --rebuild --forget
      - ${driftscope} metrics ${store} -o data/metrics
    deps:
      - ${source}
    params:
      - params.yaml:
    outs:
      - ${store}:
          persist: true
      - data/metrics/windows.json:
          cache: false
      - data/metrics/columns.json:
          cache: false
    metrics:
      - data/metrics/summary.json:
          cache: false

plots:
  - Drift degree:
      x: window
      y:
        data/metrics/windows.json: degree
  - Alarms:
      x: window
      y:
        data/metrics/windows.json: alarm
  - Blamed columns:
      template: bar_horizontal_sorted
      x: alarms
      y:
        data/metrics/columns.json: column
  - Model error:
      x: window
      y:
        data/metrics/windows.json: [error, baseline_error]
      y_label: error
