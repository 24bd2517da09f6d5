#!/usr/bin/env bash
set -euo pipefail

cargo-bundle-licenses --format yaml --output THIRDPARTY.yml
cargo install --locked --no-track --path . --root "$PREFIX"

mkdir -p "$PREFIX/share/kgraph/workflow"
cp -R workflow/Snakefile workflow/profiles "$PREFIX/share/kgraph/workflow"
