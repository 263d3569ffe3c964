name: mpert
title: NREL mPERT outdoor data
tested: a simulated file only
signature:
  - POA irradiance CMP22 pyranometer, PV module back surface temperature, Number of I-V curve data pairs
columns:
  irradiance: POA irradiance CMP22 pyranometer
  temperature: PV module back surface temperature
# The times are local standard time all year.
below: {timezone: Time Zone}
