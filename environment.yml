# conda env create -f environment.yml, from this folder
name: lotsizing
channels:
  - conda-forge
dependencies:
  - python=3.11
  - click>=8.2
  - cloudpickle>=3
  - highspy==1.15.1
  - ipykernel>=6.29
  - joblib>=1.4
  - jupyterlab>=4.1
  - lazy-loader>=0.4
  - matplotlib>=3.10
  - numba>=0.61
  - numpy>=2.0.2
  - openpyxl>=3.1.5
  - pandas>=3
  - papermill>=2.6
  - psutil>=5.9.4
  - pyomo>=6.10.1
  - scipy>=1.15
  - tqdm>=4.66
  - python-tzdata>=2024.1
  - pytest
  - nbval
  - pip
  - pip:
      - -e .[test]
