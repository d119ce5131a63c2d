PYTHON ?= python3
CORES ?= 8

.PHONY: results setup test lint benchmark benchmark-cad

results: setup
	.venv/bin/snakemake --cores $(CORES)

setup:
	@PYTHON="$(PYTHON)" sh tools/setup.sh

test: setup
	OMP_NUM_THREADS=1 .venv/bin/pytest --numprocesses 2 --dist loadfile

lint: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

# Hours in full. SPEED and SCALING take options for those two scripts, as in SPEED="--sizes normal".
benchmark: benchmark-cad
	.venv/bin/python benchmarks/speed.py --ngsolve-python .venv/peers/bin/python $(SPEED)
	.venv/bin/python benchmarks/scaling.py $(SCALING)

# The machined parts alone, in under 15 minutes.
benchmark-cad: setup
	@sh tools/peers.sh
	.venv/bin/python benchmarks/cad_speed.py --ngsolve-python .venv/peers/bin/python $(CAD)
	.venv/bin/python benchmarks/cad_scaling.py
