# What `stdlib("c")` in meta.yaml stands for. Bioconda's own builds take this from conda-forge's pinning.
c_stdlib:
  - sysroot  # [linux]
  - macosx_deployment_target  # [osx]
c_stdlib_version:
  - "2.17"  # [linux]
  - "11.0"  # [osx]
