# A dollar investor in three economies, with credit, two exchange rates and currency hedges.
# docs/models/currencies.md has the models. It needs no data: every figure is synthetic, a round
# number of the size that history gives. To fit a factor, give it a series and remove its figures.
version: 1
output: ../out/world
seed: 2024

data: {frequency: monthly, end: 2025-12}

factors:
  us_inflation:
    model: inflation
    currency: USD
    parameters: &prices    # a month; state 0 is calm, and state 1 turbulent
      mu: 0.0018
      level_persistence: 0.985
      cycle_persistence: 0.45
      level_sigma: [0.00008, 0.0002]
      cycle_sigma: [0.0007, 0.002]
      noise_sigma: [0.0005, 0.001]
      push: [0, 0.0005]
      transition: [[0.99, 0.01], [0.035, 0.965]]
      level_sensitivity: 30
      floor: -0.0016
      floor_width: 0.004
    state: {level: 0.0022, probabilities: [0.8, 0.2]}
  us_rates:
    model: rates
    currency: USD
    maturities: [3M, 10Y]
    bonds: [5Y, 10Y]
    parameters: &curve
      real_yield: 0.016
      real_half_life: 8
      real_volatility: 0.008
      term_premium: 0.012
      spread_half_life: 1.8
      spread_volatility: 0.01
    state: {long: 0.042, spread: 0.005, expected_inflation: 0.025}
  us_equity:
    model: equity
    currency: USD
    parameters: &shares {premium: 0.05, volatility: 0.17, clustering: 0.3, crash: 0.23}
  credit:
    model: credit
    currency: USD
    parameters:
      ratings: [BBB, B]
      usual: [0.016, 0.047]
      volatility: 0.25
      jump: 0.3
      equity_response: 1.4
      gap_half_life: [2]
      gap_volatility: [0.15]
    state: {spreads: [0.012, 0.035]}
    transitions:
      rows:    # percent, in a year
        A:   {A: 93.5, BBB: 6,  BB: 0.3, B: 0.1, D: 0.1}
        BBB: {A: 4,    BBB: 91, BB: 4,   B: 0.8, D: 0.2}
        BB:  {A: 0.2,  BBB: 6,  BB: 85,  B: 8,   D: 0.8}
        B:   {A: 0.1,  BBB: 0.4, BB: 6,  B: 88.5, D: 5}
    bonds: [5Y]

  eu_inflation:
    model: inflation
    currency: EUR
    parameters: {<<: *prices, mu: 0.0015}
    state: {level: 0.0017, probabilities: [0.8, 0.2]}
  eu_rates:
    model: rates
    currency: EUR
    maturities: [3M, 10Y]
    bonds: [10Y]
    parameters: {<<: *curve, real_yield: 0.012}
    state: {long: 0.029, spread: 0.009, expected_inflation: 0.02}
  eu_equity: {model: equity, currency: EUR, parameters: *shares}

  uk_inflation:
    model: inflation
    currency: GBP
    parameters: {<<: *prices, mu: 0.002}
    state: {level: 0.0026, probabilities: [0.7, 0.3]}
  uk_rates:
    model: rates
    currency: GBP
    maturities: [3M, 10Y]
    bonds: [10Y]
    parameters: *curve
    state: {long: 0.045, spread: 0.007, expected_inflation: 0.029}
  uk_equity: {model: equity, currency: GBP, parameters: *shares}

  euro:    # dollars for a euro
    model: exchange-rate
    currency: USD
    foreign: EUR
    parameters: {volatility: 0.09}
    state: {rate: 1.17, parity: 1.2}
  pound:   # dollars for a pound
    model: exchange-rate
    currency: USD
    foreign: GBP
    parameters: {volatility: 0.09}
    state: {rate: 1.34, parity: 1.38}

dependence:
  regimes: [us_inflation, eu_inflation, uk_inflation]
  correlations:    # of the shocks. Equity's falls widen spreads through a link, on top of these
    - [  1,  0,  0,  0,  0,  0, .5,  0,  0,  0, .5,  0,  0,  0,  0,  0]  # us_inflation
    - [  0,  1, .3,  0,  0,  0,  0, .7, .2,  0,  0, .7, .2,  0,  0,  0]  # us_rates_real
    - [  0, .3,  1,  0,  0,  0,  0, .2, .5,  0,  0, .2, .5,  0,  0,  0]  # us_rates_spread
    - [  0,  0,  0,  1,  0,  0,  0,  0,  0, .8,  0,  0,  0, .8, .3, .3]  # us_equity
    - [  0,  0,  0,  0,  1, .3,  0,  0,  0,  0,  0,  0,  0,  0,-0.2,-0.2]  # credit_cycle
    - [  0,  0,  0,  0, .3,  1,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0]  # credit_gap_B
    - [ .5,  0,  0,  0,  0,  0,  1,  0,  0,  0, .5,  0,  0,  0,  0,  0]  # eu_inflation
    - [  0, .7, .2,  0,  0,  0,  0,  1, .3,  0,  0, .7, .2,  0,  0,  0]  # eu_rates_real
    - [  0, .2, .5,  0,  0,  0,  0, .3,  1,  0,  0, .2, .5,  0,  0,  0]  # eu_rates_spread
    - [  0,  0,  0, .8,  0,  0,  0,  0,  0,  1,  0,  0,  0, .8, .1, .1]  # eu_equity
    - [ .5,  0,  0,  0,  0,  0, .5,  0,  0,  0,  1,  0,  0,  0,  0,  0]  # uk_inflation
    - [  0, .7, .2,  0,  0,  0,  0, .7, .2,  0,  0,  1, .3,  0,  0,  0]  # uk_rates_real
    - [  0, .2, .5,  0,  0,  0,  0, .2, .5,  0,  0, .3,  1,  0,  0,  0]  # uk_rates_spread
    - [  0,  0,  0, .8,  0,  0,  0,  0,  0, .8,  0,  0,  0,  1, .1, .1]  # uk_equity
    - [  0,  0,  0, .3,-0.2,  0,  0,  0,  0, .1,  0,  0,  0, .1,  1, .6]  # euro
    - [  0,  0,  0, .3,-0.2,  0,  0,  0,  0, .1,  0,  0,  0, .1, .6,  1]  # pound

# Where inflation is calm, yields fall when shares do. Where it is turbulent, they rise.
views:
  correlations:
    - {between: [us_equity, us_rates_real], value: 0.15, regime: {us_inflation: 0}}
    - {between: [us_equity, us_rates_real], value: -0.15, regime: {us_inflation: 1}}
    - {between: [eu_equity, eu_rates_real], value: 0.15, regime: {eu_inflation: 0}}
    - {between: [eu_equity, eu_rates_real], value: -0.15, regime: {eu_inflation: 1}}
    - {between: [uk_equity, uk_rates_real], value: 0.15, regime: {uk_inflation: 0}}
    - {between: [uk_equity, uk_rates_real], value: -0.15, regime: {uk_inflation: 1}}

portfolios:
  unhedged:
    weights: &mix
      us_equity: 0.3
      eu_equity: 0.15
      uk_equity: 0.05
      us_rates_bond_10Y: 0.15
      eu_rates_bond_10Y: 0.1
      uk_rates_bond_10Y: 0.05
      credit_bond_BBB_5Y: 0.2
    currency: USD
  hedged: {weights: *mix, currency: USD, hedge: 1}

project:
  paths: 4000
  steps: 120
  derived:
    eu_equity_in_usd: {convert: eu_equity, to: USD}
    eu_equity_hedged: {convert: eu_equity, to: USD, hedge: 1}
    pounds_per_euro:  {convert: euro, to: GBP}

validate: {}    # that the cube is whole, and matches its calibration

stresses:
  spreads_up:    {shift: {credit: {BBB: 0.02, B: 0.06}}}
  strong_dollar: {shift: {euro: -0.25, pound: -0.25}}

allocate:
  assets: [us_rates_cash, us_rates_bond_10Y, eu_rates_bond_10Y, credit_bond_BBB_5Y, us_equity, eu_equity]
  currency: USD
  hedge: 0.5
