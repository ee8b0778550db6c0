# The campus microgrid of the scenario-MPC paper: one day in half hours, each decided 16 steps ahead.
# Ratings, efficiencies, the gas price and the cars are the paper's (its Tables 2 and 3). The rest is ours, because the
# paper gives it only in figures or not at all: the profiles (`day(0)` of campus.py), the forecast errors, the
# turbine's 2 MW, the costs of starting and stopping, and the stores' first levels, which are halfway.
# The CHP burns from 1.225 to 2.45 MW of gas, of which 0.2722 is idle. Its efficiency then runs from 0.35 to 0.40 in
# power and from 0.74 to 0.85 in all, as in Table 2. The stores keep 0.99 and 0.95 of their level a half hour.
format: 1
name: campus
unit: MW
currency: USD
time: {start: "2025-01-15 00:00", step: 30min, steps: 48}
run: {horizon: 16, storage: none}

series:
  electricity: {file: campus.csv, column: electricity}
  heat: {file: campus.csv, column: heat}
  price: {file: campus.csv, column: price}
  price_forecast: {file: campus.csv, column: price_forecast}
  wind_1: {file: campus.csv, column: wind_1}
  wind_1_forecast: {file: campus.csv, column: wind_1_forecast}

uncertainty:
  sample:
    count: 9
    series:
      price: {forecast: price_forecast, deviation: 0.25, correlation: 0.6, low: 0}
      wind_1: {forecast: wind_1_forecast, deviation: 0.35, correlation: 0.8, low: 0, high: 2}

markets: {power: power, heat: heat, gas: gas}

agents:
  utility:
    role: utility
    devices:
      power: {type: grid, market: power, buy_price: price, sell_price: price, import_max: 20, export_max: 20}
      gas: {type: grid, market: gas, buy_price: 49.2}
  plant:
    role: hub
    devices:
      chp:
        type: chp
        fuel: gas
        power: power
        heat: heat
        power_efficiency: 0.45
        heat_efficiency: 0.50625
        fuel_max: 2.1778
        commit: {min_load: 0.4375, idle: {gas: 0.2722}, start_cost: 20, stop_cost: 10}
      heat_pump: {type: heat_pump, power: power, heat: heat, cop: 3, heat_max: 2.5}
      boiler: {type: boiler, fuel: gas, heat: heat, efficiency: 0.85, heat_max: 2.65}
  wind_farm:
    role: generator
    devices:
      turbine_1: {type: renewable, market: power, available: wind_1}
  battery:
    role: storage
    devices:
      battery: {type: storage, market: power, capacity: 4, minimum: 0.8, initial: 2.4, charge_max: 2.4, discharge_max: 2.4,
                charge_efficiency: 0.95, discharge_efficiency: 0.95, loss_per_hour: 0.0199}
  tank:
    role: storage
    devices:
      tank: {type: storage, market: heat, capacity: 26, minimum: 12, initial: 19, final: 12,
             charge_max: 2, discharge_max: 2, charge_efficiency: 0.9, discharge_efficiency: 0.9, loss_per_hour: 0.0975}
  buildings:
    role: consumer
    devices:
      electricity: {type: load, market: power, demand: electricity}
      heating: {type: load, market: heat, demand: heat}
  car_park:
    role: consumer
    devices:
      charger_1:
        <<: &charger {type: ev_charger, market: power, power: 0.0072, on_off: true, worst_case: true, pace: early}
        sessions:
          - {arrive: "00:00", leave: "06:00", energy: 0.0072}
          - {arrive: "09:00", leave: "15:30", energy: 0.0144}
          - {arrive: "16:00", leave: "18:00", energy: 0.0108}
          - {arrive: "21:30", leave: "23:30", energy: 0.0072}
      charger_2:
        <<: *charger
        sessions:
          - {arrive: "07:30", leave: "10:30", energy: 0.0108}
          - {arrive: "11:30", leave: "15:00", energy: 0.0108}
          - {arrive: "16:30", leave: "20:30", energy: 0.0144}
          - {arrive: "22:00", leave: "24:00", energy: 0.0072}
      charger_3:
        <<: *charger
        sessions:
          - {arrive: "00:00", leave: "06:00", energy: 0.0108}
          - {arrive: "07:30", leave: "10:00", energy: 0.0108}
          - {arrive: "11:00", leave: "15:00", energy: 0.0144}
          - {arrive: "17:00", leave: "19:00", energy: 0.0108}
      charger_4:
        <<: *charger
        sessions:
          - {arrive: "01:30", leave: "07:00", energy: 0.0108}
          - {arrive: "08:00", leave: "11:30", energy: 0.0180}
          - {arrive: "12:30", leave: "15:30", energy: 0.0108}
          - {arrive: "17:00", leave: "19:30", energy: 0.0072}
      charger_5:
        <<: *charger
        sessions:
          - {arrive: "01:30", leave: "06:00", energy: 0.0036}
          - {arrive: "06:30", leave: "08:00", energy: 0.0072}
          - {arrive: "08:30", leave: "11:30", energy: 0.0108}
          - {arrive: "12:30", leave: "15:30", energy: 0.0072}
          - {arrive: "21:00", leave: "24:00", energy: 0.0072}
      charger_6:
        <<: *charger
        sessions:
          - {arrive: "09:00", leave: "11:30", energy: 0.0108}
          - {arrive: "13:00", leave: "16:30", energy: 0.0144}
          - {arrive: "17:00", leave: "18:00", energy: 0.0072}
          - {arrive: "20:30", leave: "23:00", energy: 0.0108}
      charger_7:
        <<: *charger
        sessions:
          - {arrive: "00:00", leave: "05:30", energy: 0.0072}
          - {arrive: "08:00", leave: "11:00", energy: 0.0108}
          - {arrive: "18:00", leave: "21:30", energy: 0.0108}
          - {arrive: "22:30", leave: "24:00", energy: 0.0036}
      charger_8:
        <<: *charger
        sessions:
          - {arrive: "01:00", leave: "08:00", energy: 0.0108}
          - {arrive: "09:30", leave: "13:00", energy: 0.0108}
          - {arrive: "16:00", leave: "17:00", energy: 0.0036}
          - {arrive: "19:00", leave: "22:00", energy: 0.0144}
      charger_9:
        <<: *charger
        sessions:
          - {arrive: "00:30", leave: "07:00", energy: 0.0036}
          - {arrive: "08:00", leave: "10:00", energy: 0.0108}
          - {arrive: "11:00", leave: "13:30", energy: 0.0108}
          - {arrive: "16:30", leave: "20:30", energy: 0.0108}
      charger_10:
        <<: *charger
        sessions:
          - {arrive: "08:00", leave: "11:30", energy: 0.0108}
          - {arrive: "14:30", leave: "16:30", energy: 0.0072}
          - {arrive: "21:00", leave: "24:00", energy: 0.0108}
