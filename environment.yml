# conda env create -f environment.yml, from this folder
name: lotsizing
channels:
  - conda-forge
dependencies:
  - python=3.11
  - click>=8.2
  - cloudpickle
  - highspy==1.15.1
  - ipykernel
  - joblib>=1.4
  - jupyterlab
  - lazy-loader
  - matplotlib>=3.10
  - numba>=0.61
  - numpy>=2.0.2
  - openpyxl>=3.1.5
  - pandas>=3
  - papermill>=2.6
  - psutil
  - pyomo>=6.10.1
  - tqdm
  - python-tzdata
  - pytest
  - nbval
  - pip
  - pip:
      - -e .[test]
