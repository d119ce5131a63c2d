PYTHON ?=
CORES ?= 8

.PHONY: results setup docs gallery test test-lowest lint benchmark benchmark-cad

results: setup
	.venv/bin/snakemake --cores $(CORES)

setup:
	@PYTHON="$(PYTHON)" sh tools/setup.sh

# The manual as a site, in build/docs/.
docs: setup
	.venv/bin/python docs/tools/keys.py
	.venv/bin/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/tools --doctree-dir build/doctrees . build/docs
	@echo "Open build/docs/index.html"

# Solves the gallery's studies, and writes its pages anew.
gallery: setup
	.venv/bin/snakemake --cores $(CORES) --config studies=$$(.venv/bin/python docs/tools/gallery.py --list)
	.venv/bin/python docs/tools/gallery.py

test: setup
	OMP_NUM_THREADS=1 .venv/bin/pytest --numprocesses 2 --dist loadfile

# The same tests, on the lowest version of each package that pyproject.toml allows.
test-lowest: setup
	.venv/bin/python -m venv --clear --without-pip .venv/lowest
	.venv/bin/uv pip install --quiet --python .venv/lowest --resolution lowest-direct --editable ".[pardiso,control,slurm,docs,dev]"
	OMP_NUM_THREADS=1 .venv/lowest/bin/pytest --numprocesses 2 --dist loadfile

lint: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache

# Hours in full. SPEED and SCALING take options for those two scripts, as in SPEED="--sizes normal".
benchmark: benchmark-cad
	.venv/bin/python benchmarks/speed.py --ngsolve-python .venv/peers/bin/python $(SPEED)
	.venv/bin/python benchmarks/scaling.py $(SCALING)

# The STEP parts alone, in under 15 minutes.
benchmark-cad: setup
	@sh tools/peers.sh
	.venv/bin/python benchmarks/cad_speed.py --ngsolve-python .venv/peers/bin/python $(CAD)
	.venv/bin/python benchmarks/cad_scaling.py
