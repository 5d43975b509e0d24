# Node-based: one binary per node pair and step.
name: nbf
as_printed: false
horizon: null
