# conda env create -f environment.yml, from this folder
name: lotsizing
channels:
  - conda-forge
dependencies:
  - python=3.11
  - jupyterlab
  - pyomo>=6.9
  - matplotlib>=3.10
  - pandas>=3
  - papermill
  - pytest
  - nbval
  - pip
  - pip:
      - highspy==1.15.1
      - -e .[test]
