# @package _global_
# The paper's Leap study: 96 settings, 10 repeats of 10 s, so 160 paid minutes.
defaults:
  - override /instance: appendix
  - override /backend: leap

instance:
  cls: A2
formulation:
  as_printed: true
backend:
  time_limit: 10
repeats: 10
# Leap time is paid for, so running the study again completes it and repeats nothing.
resume: true

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      instance.n: range(4,12)
      variant: twpd,tw,pd
      formulation: abf,nbf
      preprocessing: none,afgr
