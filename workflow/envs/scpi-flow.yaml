# What `--sdm conda` adds to Snakemake's own environment if scpi-flow is not installed there.
# These are wheels, since conda's own builds load only into a Python that came from conda.
channels:
  - conda-forge
dependencies:
  - pip
  - pip:
      - clarabel>=0.11; python_version >= '3.13'
      - ecos>=2.0.14; python_version < '3.13'
      - filelock>=4.7
      - jinja2>=3.1
      - matplotlib>=3.9
      - numba>=0.61
      - numpy>=2.0
      - pandas>=2.2.3
      - pyarrow>=18
      - pydantic>=2.10
      - python-calamine>=0.4
      - pyyaml>=6
      - rdata>=1.1
      - rich>=13
      - scipy>=1.15
      - seaborn>=0.13.2
      - statsmodels>=0.14.4
      - tqdm>=4.66
      - xlrd>=2
