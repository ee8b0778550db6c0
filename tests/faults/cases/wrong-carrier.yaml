# The boiler's heat goes to a market of power: a warning names the device, the port and both carriers.
format: 1
unit: kW
time: {start: '2025-01-06 00:00', step: 1h, steps: 1}
markets: {bus: power, gas: gas}
agents:
  gas:
    devices:
      gas: {type: grid, market: gas, buy_price: 0.04}
  supply:
    devices:
      supply: {type: grid, market: bus, buy_price: 0.2}
  boiler:
    devices:
      boiler: {type: boiler, fuel: gas, heat: bus, efficiency: 0.9, heat_max: 100}
  line:
    devices:
      line: {type: load, market: bus, demand: 10}
run: {horizon: 1}
