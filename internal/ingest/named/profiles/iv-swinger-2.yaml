name: iv-swinger-2
title: IV Swinger 2
tested: a simulated file only, with the headings in the tracer's own source code
signature: Volts, Amps, Watts, Ohms
columns: {voltage: Volts, current: Amps}
