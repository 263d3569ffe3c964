name: toa5
title: Campbell Scientific TOA5 logger table
tested: a simulated file only
signature: [TOA5, TIMESTAMP]
