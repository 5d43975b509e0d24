# Arc-based: one binary per arc and step.
name: abf
as_printed: false
horizon: null
