name: keithley-buffer
title: Keithley 2450 reading buffer
tested: a simulated file only
# Either quantity may be the sourced one, so the columns are told apart by the units beside them.
signature:
  - Append Mode
  - Fill Mode
  - Reading, Unit, Value
