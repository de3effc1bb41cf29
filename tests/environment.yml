# The R that the live tests, the recordings and the benchmark ask:
#   micromamba create -y -n pygmm-r -f tests/environment.yml
#   micromamba run -n pygmm-r .venv/bin/python -m pytest -n auto -m live
channels:
  - conda-forge
  - nodefaults
dependencies:
  - r-base=4.5
  - r-gmm=1.9_1
  - r-aer=1.2_16
  - r-broom=1.0
  - r-car=3.1_5
  - r-ivreg=0.6
  - r-jsonlite
  - r-lmtest=0.9_40
  - r-mass
  - r-mvtnorm
  - r-plm=2.6_7
  - r-sandwich=3.1_3
  - r-stabledist
  - r-strucchange=1.5
  - r-systemfit=1.1_30
