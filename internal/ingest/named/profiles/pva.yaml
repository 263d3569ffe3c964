name: pva
title: Solmetric and Fluke PVA, a CSV file for each trace
tested: simulated files only, in the layout that a public parser reads
signature:
  - Measurement Date
  - Array Location
  - VOLTS, AMPS, WATTS
points_after: VOLTS, AMPS
columns: {voltage: VOLTS, current: AMPS}
beside:
  device: Array Location
  date: Measurement Date
  time: Measurement Time
  irradiance: Irradiance
  temperature: [Temperature Thermocouple 1, Temperature Thermocouple 2]
  series: "# of Modules in String"
  parallel: "# of Strings in Parallel"
  isc: Isc
  voc: Voc
  pmax: Pmax
level_separator: "-"
