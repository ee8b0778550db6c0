# The hall needs 20 kW of heat and no cold: -2.00.
format: 1
unit: kW
time: {start: '2025-01-06 00:00', step: 1h, steps: 1}
markets: {bus: power, heat: heat, cold: cold}
agents:
  supply:
    devices:
      supply: {type: grid, market: bus, buy_price: -0.1}
  rod:
    devices:
      rod: {type: power_to_heat, power: bus, heat: heat, efficiency: 1, heat_max: 100}
  chiller:
    devices:
      chiller: {type: electric_chiller, power: bus, cold: cold, cop: 4, cold_max: 100}
  hall:
    devices:
      hall: {type: building, heat: heat, cold: cold, inertia: 10, conductance: 1, outdoor: 0, low: 20, high: 20, initial: 20}
run: {horizon: 1}
