# The versions of requirements.txt, for conda users. Snakemake then runs from this checkout.
name: scpi-flow
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - ecos==2.0.14
      - filelock==4.7.0
      - jinja2==3.1.6
      - matplotlib==3.11.2
      - numba==0.68.1
      - numpy==2.4.6
      - pandas==3.1.2
      - pyarrow==26.0.1
      - pydantic==2.14.4
      - python-calamine==0.11.0
      - pyyaml==6.0.5
      - rich==15.0.0
      - scipy==1.17.1
      - snakemake==9.27.2
      - tqdm==4.70.2
      - xlrd==2.0.2
