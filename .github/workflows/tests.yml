name: tests
on: [push, pull_request]
permissions:
  contents: read

jobs:
  # Lint, types and all the tests, with CalculiX, LaTeX, Chromium and Firefox.
  debian:
    runs-on: ubuntu-latest
    container: debian:12
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run

  # The README's commands, and the tests that need no other program and no POSIX shell.
  laptops:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os != 'Windows'
        run: |
          make PYTHON=python CORES=2
          .venv/bin/pytest -n 2 --dist loadfile tests/analyses tests/budget tests/fem tests/study
      - if: runner.os == 'Windows'
        shell: cmd
        run: |
          python -m venv .venv && .venv\Scripts\pip install -r requirements.txt -e . || exit /b 1
          .venv\Scripts\snakemake --cores 2 || exit /b 1
          .venv\Scripts\pytest -n 2 --dist loadfile tests/analyses tests/budget tests/fem tests/study

  conda:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-file: environment.yml
      - run: snakemake --cores 2 --config studies=leaf_buckling
        shell: bash -el {0}
