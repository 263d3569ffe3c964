name: loana
title: pv-tools LOANA cell tester (.lgt)
tested: a simulated file only, in the layout that a public parser reads
signature:
  - "[Sample]"
  - Label1
  - "**Data**"
points_after: "**Data**"
heading_lines: Label
columns: {voltage: Voltage, current: Current}
beside:
  device: Cell name
  date: Date
  time: Time
  irradiance: Intensity
  temperature: Temperature start
  temperature_after: Temperature end
  area: Cell area
  isc: Isc
  voc: Voc
  pmax: Pmax
units: {irradiance: suns}
date_order: dmy
