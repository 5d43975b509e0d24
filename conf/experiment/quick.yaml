# @package _global_
# A little of every study in about two minutes, with no licence; then run report.
defaults:
  - override /instance: appendix

grids:
  # Model sizes, as printed and as repaired.
  - backend: export
    backend.formats: "[]"
    formulation: abf,nbf
    formulation.as_printed: true,false
    preprocessing: none,afgr
    instance.n: 4,8,12,16,20
  # Formulations against each other.
  - backend: highs
    backend.time_limit: 10
    formulation: abf,nbf
    preprocessing: none,afgr
    instance.n: 4,8,12
    variant: twpd,tw,pd
  - backend: highs
    backend.time_limit: 10
    formulation: closure
    instance.n: 4,8,12
    variant: twpd,tw,pd
  - backend: highs
    backend.time_limit: 10
    formulation: abf,nbf
    formulation.as_printed: true
    instance.n: 4,5,6
  # Optima against size.
  - backend: native
    instance.n: 4,6,8,12,16,20
    variant: twpd,tw,pd,stsp
  # Repeats, in a setting of the paper's Leap study.
  - backend: highs
    backend.time_limit: 10
    instance.n: 5,7
    repeats: 5
