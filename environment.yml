# From the checkout:  conda env create -f environment.yml && conda activate usje
# Then, for IDAES's build of Ipopt:  idaes get-extensions
name: usje
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - idaes-pse
  - numpy>=2
  - scipy
  - numba
  - pandas
  - matplotlib-base
  - glpk
  - pip
  - pip:
      - -e .
