# Give 8.1 kWh to the load, then refill with 10: 21.9 kWh at -0.10 is -2.19.
format: 1
unit: kW
time: {start: '2025-01-06 00:00', step: 1h, steps: 2}
markets: {bus: power}
agents:
  supply:
    devices:
      supply: {type: grid, market: bus, buy_price: -0.1}
  line:
    devices:
      line: {type: load, market: bus, demand: 10}
  cells:
    devices:
      cells: {type: storage, market: bus, capacity: 10, charge_max: 10, discharge_max: 10, initial: 10, charge_efficiency: 0.9, discharge_efficiency: 0.9}
run: {horizon: all}
