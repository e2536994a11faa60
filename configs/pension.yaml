# A closed pension fund with indexed pensions, on the US history in ../data.
# docs/pension-fund.md goes through it. The scheme is made up: see ../data/README.md.
version: 1
output: ../out/pension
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

factors:
  inflation: {model: inflation}
  rates:     {model: rates, maturities: [3M, 10Y], bonds: [10Y], real: [10Y], linkers: [10Y, 20Y]}
  equity:    {model: equity}

dependence: {regimes: inflation}

portfolios:
  fund:
    weights: {equity: 0.5, rates_bond_10Y: 0.2, rates_linker_20Y: 0.3}
    glide:
      10: {equity: 0.2, rates_linker_20Y: 0.8}
    fee: 0.003

liabilities:
  pensions: {file: ../data/pensions_synthetic.csv, indexed_to: inflation, discount: rates}

project:
  paths: 10000
  steps: 120
  derived:
    real_fund: {deflate: fund}

validate: {}    # that the cube is whole, and matches its calibration

stresses:
  rates_down: {shift: {rates: -0.01}}
  steepening: {shift: {rates: {2Y: -0.005, 20Y: 0.01}}}
  crash:      {shift: {equity: -0.39}}
  surge:      {shift: {inflation: 0.04}, views: {long_run: {inflation: 0.05}}}

allocate:
  assets: [rates_cash, rates_bond_10Y, rates_linker_10Y, rates_linker_20Y, equity]
  years: 10
  liability: pensions
