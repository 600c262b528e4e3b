# What `--sdm conda` adds to Snakemake's own environment if scpi-flow is not installed there.
# These are wheels, since conda's own builds load only into a Python that came from conda.
channels:
  - conda-forge
dependencies:
  - pip
  - pip:
      - clarabel>=0.10; python_version >= '3.13'
      - ecos>=2.0.14; python_version < '3.13'
      - filelock>=3.30
      - jinja2>=3.1
      - matplotlib>=3.8.4
      - numba>=0.60
      - numpy>=2.0
      - pandas>=2.2.2
      - pyarrow>=16
      - pydantic>=2.4
      - python-calamine>=0.4
      - pyyaml>=6
      - rdata>=1.1
      - rich>=12
      - scipy>=1.15
      - seaborn>=0.13
      - statsmodels>=0.14.2
      - tqdm>=4.58
      - xlrd>=2.0.1
