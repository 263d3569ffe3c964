name: inverter-scan
title: An inverter's I-V scans, with the columns inverter, string, I and V
tested: a simulated file only
signature: inverter, string, I, V
columns: {device: string, voltage: V, current: I}
nested: true
