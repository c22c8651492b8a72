# feabl on conda-forge's DOLFINx, for macOS, ARM and clusters:
#
#   conda env create -f environment.yml
#   conda activate feabl
#   pip install --no-deps .
#
# Keep --no-deps: without it pip puts a second DOLFINx and MPICH over conda's.
name: feabl
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - petsc4py
  - mpich
  - c-compiler
  - python-gmsh>=4.13
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - numpy>=2.0.1
  - pydantic>=2.9,<3
  - pyogrio>=0.10
  - pyproj>=3.6.1
  - pyvista>=0.46
  - rasterio>=1.4.1
  - rich>=13
  - scipy>=1.13
  - setuptools>=77.0.3
  - shapely>=2.1
  - tomli-w>=1.0
  - pip
