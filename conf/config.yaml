defaults:
  # First, so that an instance or a backend can choose another default for it.
  - formulation: abf
  - instance: circle
  - variant: twpd
  - preprocessing: afgr
  - backend: auto
  - _self_

seed: 0
repeats: 1
resume: false
pictures: true

tracking:
  enabled: true
  uri: null
  experiment: stsp_hydra

hydra:
  job:
    name: stsp_hydra
    chdir: false
  output_subdir: null
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}
    subdir: ${hydra.job.num}
