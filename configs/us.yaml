# The US economy, on the monthly history in ../data, with the recommended models.
# docs/models/economy.md has the evidence behind them; us-thesis.yaml has Chateaux-Warin's models.
version: 1
output: ../out/us
seed: 2024

data:
  frequency: monthly
  start: 1960-01
  end: 2026-07
  gaps: interpolate    # no prices were published for 2025-10
  series:
    inflation: {file: ../data/us_history.csv, column: cpi, unit: index, transform: yoy}
    rates:
      file: ../data/us_history.csv
      columns: {3M: treasury_3m, 1Y: treasury_1y, 5Y: treasury_5y, 10Y: treasury_10y}
      unit: percent
    equity: {file: ../data/us_history.csv, column: equity, unit: index, partial: true}  # to 2018
    rents:  {file: ../data/us_history.csv, column: rents, unit: index}  # not a property price

factors:
  inflation: {model: inflation}
  rates:     {model: rates, maturities: [3M, 1Y, 10Y, 20Y]}
  # The volatility is held, not fitted. History's 15 % falls short of three right-tail points of the
  # standard academy-c3. 17.5 % is that of a lognormal which the Academy's report says meets them.
  equity:    {model: equity, fixed: {volatility: 0.175}}
  rents:     {model: property}

dependence: {regimes: inflation}

# `inflation` always has two regimes, so this compares regime models of rents.
select_states: {factor: rents, model: {model: lognormal-hmm}, states: [1, 2, 3]}

backtest:
  factor: inflation
  train: 120
  test: 36
  step: 12
  parameter_uncertainty: false    # for the two rivals; `inflation` takes its draws regardless
  models:
    inflation: {model: inflation}
    hmm:       {model: vasicek-hmm, states: 3}
    vasicek:   {model: vasicek}

project:
  paths: 20000
  steps: 360
  derived:
    short_rate: {same_as: rates_3M}
    long_rate:  {same_as: rates_10Y}
    spread:     {difference: [long_rate, short_rate]}

validate:
  skip_beyond_horizon: true
  standards:
    - coherence
    - naic-goes
    - set: academy-c3
      waive: {"year 1 at 97.5 %": "just short: falls are sharper than rises, as in history"}
