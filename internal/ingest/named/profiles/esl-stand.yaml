name: esl-stand
title: Outdoor test stand with an ESL-Solar 500 load
tested: 15 real files of one stand
signature:
  - date, time, module, serial, modype
  - Pmax, Imax, Umax, E0_pyr
points_after: U_raw, I_raw
columns: {voltage: U_raw, current: I_raw}
# The file's temperatures are those of its monitor cells, not the module's.
below:
  device: module
  date: date
  time: time
  irradiance: E0_pyr
  isc: Imax
  voc: Umax
  pmax: Pmax
