# highs for abf and nbf, native for closure; takes the keys of the one chosen.
name: auto
