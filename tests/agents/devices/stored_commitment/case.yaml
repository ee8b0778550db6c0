# The folder `run` holds this case's first two steps, as release 279f4c9 wrote them.
format: 1
unit: kW
time: {start: "2025-01-06 00:00", step: 1h, steps: 4}
markets: {gas: gas, bus: power, pipe: heat}
agents:
  works:
    devices:
      large: {type: chp, fuel: gas, power: bus, heat: pipe, power_efficiency: 0.4, heat_efficiency: 0.4, fuel_max: 20,
              ramp: 2, commit: {start_cost: 0.25}}
      dear: {type: chp, fuel: gas, power: bus, heat: pipe, power_efficiency: 0.4, heat_efficiency: 0.4, fuel_max: 20,
             ramp: 2, commit: {start_cost: 9}}
      small: {type: chp, fuel: gas, power: bus, heat: pipe, power_efficiency: 0.4, heat_efficiency: 0.4, fuel_max: 10,
              ramp: 1, commit: {start_cost: 0.25}}
      gas: {type: grid, market: gas, buy_price: 0.04}
      grid: {type: grid, market: bus, buy_price: 0.3}
      cooler: {type: vent, market: pipe}
      line: {type: load, market: bus, demand: 30}
