# What ./run installs. pyproject.toml states the oldest versions that work.
channels:
  - conda-forge
dependencies:
  - python 3.12.*
  - mpich
  - mpi4py 4.*
  - petsc 3.25.* real_*
  - petsc4py 3.25.*
  - fenics-basix
  - h5py 3.*
  - numpy 2.*
  - scipy 1.*
  - numba <0.69
  - matplotlib-base 3.*
  - meshio >=5.3.5,<6
  - msgspec
  - python-gmsh 4.*
  - occt * novtk_*  # the other builds bring Qt and VTK, which take 2 GB
  - threadpoolctl
  - pytest
  - pytest-mpi
  - pytest-xdist
  - pip
  - setuptools
