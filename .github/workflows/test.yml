name: Test

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

defaults:
  run:
    shell: bash

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        # Python 3.11 gets PyAV 18, and later ones PyAV 19.
        python: ["3.11", "3.13", "3.14"]
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Install SeaweedFS, the server for the S3 tests
        id: s3
        if: runner.os == 'Linux'
        uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: s3
          create-args: --channel conda-forge seaweedfs
          init-shell: none
      - name: Put it on the PATH
        if: runner.os == 'Linux'
        env:
          PREFIX: ${{ steps.s3.outputs.environment-path }}
        run: |
          "$PREFIX/bin/weed" version
          echo "$PREFIX/bin" >>"$GITHUB_PATH"
      - run: python -m pip install -e '.[test]'
      - run: python -m pytest -n auto

  lint:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
          cache: pip
      - run: python -m pip install -e '.[dev]'
      - run: ruff check .
      - run: ruff format --check .
      - run: mypy

  wheel:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install build
      - run: python -m build
      - run: python -m pip install dist/*.whl
      - name: Run the installed wheel, away from the source
        working-directory: ${{ runner.temp }}
        run: |
          vidshear "$GITHUB_WORKSPACE/samples/720p.mp4" 1080p.mp4
          vidshear compare "$GITHUB_WORKSPACE/samples/720p.mp4" --frames 1 -m fast
      - uses: actions/upload-artifact@v4
        with:
          name: dist
          path: dist
