# A simulated 60-cell module, for sweeps.csv. Its third sweep has a masked cell, its fourth a cloud.
site: {id: example, timezone: UTC}

gates: {min_irradiance: 600 W/m2}

module_types:
  - id: mono-60
    cells_in_series: 60
    stc: {isc: 8.5929 A, voc: 37.58 V, imp: 8.0721 A, vmp: 30.369 V, pmax: 245.14 W}
    alpha: 0.05266 %/K
    beta: -0.3541 %/K
    gamma: -0.4743 %/K
    correction: {rs: 0.3064 ohm, kappa: 0.003069 ohm/K, b1: 0.04097, b2: 0.001795}

sensors:
  - id: cell
    quantity: irradiance
    uncertainty: [{name: calibration, expanded: 1.4 %, k: 2}, {name: spectral mismatch, standard: 0.3 %, kind: random}]
  - id: back
    quantity: module_temperature
    back_to_cell: 3 K
    uncertainty: [{name: sensor, half_width: 0.3 K + 0.005 |T|}, {name: back to cell, half_width: 1 K}]

instruments:
  - {id: tracer, voltage: [{name: accuracy, half_width: 0.2 %}], current: [{name: shunt, class: 0.5}]}

devices:
  - {id: module-1, module_type: mono-60, instrument: tracer, irradiance: cell, temperature: back}
