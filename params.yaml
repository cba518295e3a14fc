# The settings of `dvc repro`. Any option of `driftscope run` can be a key here.
source: data/seattle-weather.csv
store: data/store
runner: null
time: date
label: weather
reference: 1y
window: 1mo
step: null
alpha: 0.01
after_alarm: keep
adapt: auto
stages: [drift, projection, ood, adaptation]
seed: 0
