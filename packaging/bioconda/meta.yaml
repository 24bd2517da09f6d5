{% set version = "0.4.0" %}

package:
  name: kgraph
  version: {{ version }}

# For bioconda-recipes, put the url and sha256 of the release's archive here, and its page under about: home.
source:
  path: ../..

build:
  number: 0
  run_exports:
    - {{ pin_subpackage("kgraph", max_pin="x.x") }}

requirements:
  build:
    - {{ compiler("c") }}
    - {{ stdlib("c") }}
    - {{ compiler("rust") }}
    - cargo-bundle-licenses

test:
  source_files:
    - fixtures/reads_1.fq.gz
    - fixtures/reads_2.fq.gz
  commands:
    - kgraph --version
    - kgraph assemble fixtures/reads_1.fq.gz fixtures/reads_2.fq.gz
    - kgraph check kgraph-out/contigs.fa

about:
  license: MIT
  license_family: MIT
  license_file:
    - LICENSE
    - THIRDPARTY.yml
  summary: Reference-free read QC and de Bruijn graph assembly with a misassembly probability at every position

extra:
  additional-platforms:
    - linux-aarch64
    - osx-arm64
