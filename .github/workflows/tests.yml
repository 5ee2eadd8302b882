# This workflow has been checked by actionlint, but has never run.
name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    container: buildpack-deps:bookworm # .ci/run installs Debian's packages.
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v5
      - uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: .ci/run

  others:
    strategy:
      fail-fast: false
      matrix:
        system: [macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 40
    defaults:
      run:
        shell: bash -el {0}
    env:
      PYTHON: python
    steps:
      - uses: actions/checkout@v5
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: tests
          # The tests' recipes are written for Debian 12's FFmpeg.
          create-args: python=${{ matrix.python }} ffmpeg=5.1 mediamtx openssl
      - run: scripts/streamsr demo
      - run: scripts/test
