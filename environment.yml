# For conda users. It installs this checkout, and with it the `scpi-flow` command.
# A range runs from the least version of pyproject.toml to the pin of requirements.txt, which
# conda-forge may not have yet.
name: scpi-flow
channels:
  - conda-forge
dependencies:
  - python=3.12
  - ecos>=2.0.14,<=2.0.14
  - filelock>=3.30,<=4.7.0
  - jinja2>=3.1,<=3.1.6
  - matplotlib-base>=3.8.4,<=3.11.2
  - numba>=0.60,<=0.68.1
  - numpy>=2.0,<=2.4.6
  - pandas>=2.2.2,<=3.1.2
  - pyarrow>=16,<=26.0.1
  - pydantic>=2.4,<=2.14.4
  - python-calamine>=0.4,<=0.11.0
  - pyyaml>=6,<=6.0.5
  - rdata>=1.1,<=1.1.0
  - rich>=12,<=15.0.0
  - scipy>=1.15,<=1.17.1
  - seaborn-base>=0.13,<=0.13.2
  - statsmodels>=0.14.2,<=0.15.0
  - tqdm>=4.58,<=4.70.2
  - xlrd>=2.0.1,<=2.0.2
  - pip
  # conda-forge has no Snakemake.
  - pip:
      - snakemake==9.27.2
      - --editable .
