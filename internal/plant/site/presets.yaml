# Published budgets. docs/internals/validation.md says where each departs from its source.

# IES-UPM thesis, Tables 10 and 11.
solar_box:
  irradiance:
    - {name: calibration, standard: 0.67 %}
    - {name: logger, standard: 0.005 %}
  temperature:
    - {name: sensor, half_width: 0.3 K + 0.005 |T|}
    - {name: non-uniformity, half_width: 1.5 K}
    - {name: back to cell, half_width: 1 K}
    - {name: logger, half_width: 0.06 K}
  voltage: &scope
    - {name: accuracy, half_width: 0.2 %}
    - {name: resolution, standard: 0.011 %, kind: random}
  current: &scope_and_shunt
    - {name: accuracy, half_width: 0.2 %}
    - {name: resolution, standard: 0.011 %, kind: random}
    - {name: shunt, class: 0.5}
  isc: &isc [{name: repeatability, standard: 0.43 %, dof: 14, kind: random}]
  voc: &voc [{name: repeatability, standard: 0.16 %, dof: 14, kind: random}]
  pmax: &pmax [{name: repeatability, standard: 0.31 %, dof: 14, kind: random}]

# IES-UPM thesis, Table 18: the cell temperature is that of a reference module.
# The term for the distance between the two is added by the analysis.
field_reference:
  irradiance: &reference_module [{name: calibration, standard: 0.93 %}]
  temperature:
    - {name: calibration, standard: 2.13 K}
    - {name: non-uniformity, half_width: 3.5 K}
    - {name: non-uniformity of the test module, half_width: 3.5 K}
    - {name: logger, standard: 0.058 K}
  voltage: *scope
  current: *scope_and_shunt
  isc: *isc
  voc: *voc
  pmax: *pmax

# The same table, with the centre-to-centre correction.
field_twin:
  irradiance: *reference_module
  temperature:
    - {name: calibration, standard: 2.13 K}
    - {name: sensor, half_width: 0.3 K + 0.005 |T|}
    - {name: sensor of the test module, half_width: 0.3 K + 0.005 |T|}
    - {name: non-uniformity, half_width: 3.5 K}
    - {name: non-uniformity of the test module, half_width: 3.5 K}
    - {name: logger, standard: 0.058 K}
  voltage: *scope
  current: *scope_and_shunt
  isc: *isc
  voc: *voc
  pmax: *pmax

# Friesen and Bamberger 2021 (MARIE), Table 5. It leaves out the meters, which
# get 0.2 % here. Where the listed terms fall short of the printed total,
# "unlisted" makes up the rest.
marie_laboratory:
  irradiance:
    - {name: calibration, expanded: 0.5 %, k: 2}
    - {name: non-uniformity, expanded: 1 %, k: 2}
    - {name: spectral mismatch, expanded: 0.5 %, k: 2}
    - {name: positioning, expanded: 0.17 %, k: 2}
  temperature:
    - {name: sensor, expanded: 0.18 K, k: 2}
    - {name: non-uniformity, expanded: 0.5 K, k: 2}
  voltage: &meter [{name: accuracy, half_width: 0.2 %}]
  current: *meter
  pmax: [{name: unlisted, expanded: 0.93 %, k: 2}]

marie_flasher_best:
  irradiance:
    - {name: calibration, expanded: 1.6 %, k: 2}
    - {name: spectral mismatch, expanded: 0.1 %, k: 2}
    - {name: positioning, expanded: 0.15 %, k: 2}
  temperature: &infrared
    - {name: sensor, expanded: 1 K, k: 2}
    - {name: non-uniformity, expanded: 1 K, k: 2}
  voltage: *meter
  current: *meter
  pmax:
    - {name: correction, expanded: 0.65 %, k: 2}
    - {name: unlisted, expanded: 0.72 %, k: 2}

marie_flasher_worst:
  irradiance:
    - {name: calibration, expanded: 1.6 %, k: 2}
    - {name: non-uniformity, expanded: 1.09 %, k: 2}
    - {name: spectral mismatch, expanded: 3 %, k: 2}
    - {name: positioning, expanded: 0.37 %, k: 2}
  temperature: *infrared
  voltage: *meter
  current: *meter
  pmax: [{name: correction, expanded: 0.8 %, k: 2}]

marie_daylight_best:
  irradiance:
    - {name: calibration, expanded: 1.6 %, k: 2}
    - {name: non-uniformity, expanded: 0.5 %, k: 2}
    - {name: spectral mismatch, expanded: 0.1 %, k: 2}
  temperature: [{name: sensor, expanded: 1 K, k: 2}]
  voltage: *meter
  current: *meter
  pmax:
    - {name: correction, expanded: 0.5 %, k: 2}
    - {name: unlisted, expanded: 1.55 %, k: 2}

marie_daylight_worst:
  irradiance:
    - {name: calibration, expanded: 1.2 %, k: 2}
    - {name: non-uniformity, expanded: 0.5 %, k: 2}
    - {name: spectral mismatch, expanded: 1 %, k: 2}
    - {name: positioning, expanded: 2 %, k: 2}
  temperature:
    - {name: sensor, expanded: 0.18 K, k: 2}
    - {name: non-uniformity, expanded: 4 K, k: 2}
  voltage: *meter
  current: *meter
  pmax: [{name: correction, expanded: 0.5 %, k: 2}]

# The Jaén capacitive tracer (2017), eq. 2-8: two 34411A multimeters at 38 °C and
# 0.02 line cycles, on 100 V and, across a 10 A/150 mV shunt, on 1 V (66.67 A).
jaen:
  voltage:
    - name: accuracy
      half_width: 0.004 % + 0.0006 % of range + 0.003 % of range
      range: 100 V
      adder: &warm {per_kelvin: 0.0005 % + 0.0001 % of range, ambient: 38 °C}
    - {name: resolution, resolution: 0.0003 % of range, range: 100 V}
    - {name: calibration, expanded: 0.54 mV, k: 2}
  current:
    - name: accuracy
      half_width: 0.0035 % + 0.0007 % of range + 0.003 % of range
      range: 66.667 A
      adder: *warm
    - {name: resolution, resolution: 0.0003 % of range, range: 66.667 A}
    - {name: calibration, expanded: 0.38 mA, k: 2}
    - {name: shunt, class: 0.5}

# Mihaylov et al. 2016, Tables I (at 25 °C) and II.
mihaylov_c:
  irradiance:
    - {name: logger, standard: 0.06 %, kind: random}
    - {name: cell temperature, standard: 0.029 %, kind: random}
    - {name: calibration, standard: 0.32 %}
    - {name: drift, standard: 0.006 %}
    - {name: non-uniformity, standard: 0.664 %}
    - {name: orientation, standard: 0.149 %}
    - {name: alignment, standard: 0.046 %}
    - {name: spectral mismatch, standard: 0.51 %}
    - {name: spectral variation, standard: 0.1 %, kind: random}
  temperature:
    - {name: calibration, standard: 0.06 K}
    - {name: logger, standard: 0.29 K, kind: random}
    - {name: uncorrected back to cell, bias: 0.29 K}
    - {name: back to cell, standard: 0.08 K, kind: random}
    - {name: non-uniformity, standard: 0.36 K, kind: random}
  voltage:
    - {name: accuracy, standard: 0.004 %}
    - {name: noise, standard: 0.023 %, kind: random}
    - {name: fit, standard: 0.005 %, kind: random}
  current:
    - {name: noise, standard: 0.023 %, kind: random}
    - {name: fit, standard: 0.005 %, kind: random}
  pmax:
    - {name: fit, standard: 0.01 %, kind: random}
    - {name: fill factor, standard: 0.255 %}
    - {name: contacts, standard: 0.255 %, kind: random}
