# The first use makes the environment. To use one that you have: make test VENV=path/to/it
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# Stamps: the package alone is enough for the demo; the rest needs the tools and extras too.
BASE := $(VENV)/.tcinpaint-base
DEV := $(VENV)/.tcinpaint-dev

.PHONY: demo test lint bench quality scaling footage detection measured papers gallery man dist clean
.DELETE_ON_ERROR:

demo: $(BASE)  ## fill a sample photo and print its scores
	mkdir -p build
	$(BIN)/tcinpaint fill sample_media/photo.png --mask sample_media/photo.mask.png \
		--truth sample_media/photo.clean.png -o build/demo.png \
		--compare build/demo-compare.png --report build/demo.html
	@echo "Before and after: build/demo-compare.png, or with a slider, build/demo.html"

test: $(DEV)
	$(BIN)/python -m pytest -n 2 $(ARGS)

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(DEV)  ## speed against the textbook algorithms
	$(BIN)/python benchmarks/speed.py $(ARGS)

quality: $(DEV)  ## the default method against other libraries
	$(BIN)/python benchmarks/quality.py $(ARGS)

scaling: $(DEV)  ## time and memory at real sizes
	$(BIN)/python benchmarks/scaling.py $(ARGS)

footage: $(DEV)  ## clips of full size, beside Telea and ffmpeg
	$(BIN)/python benchmarks/footage.py $(ARGS)

detection: $(DEV)  ## The share of jobs that --detect mends
	PYTHONPATH=tests $(BIN)/python benchmarks/detection.py $(ARGS)

measured: $(DEV)  ## sensor data, beside lrtc-tnn
	$(BIN)/python benchmarks/measured.py $(ARGS)

papers: $(DEV)  ## the papers' tables
	$(BIN)/python -m benchmarks.papers $(ARGS)

gallery: $(BASE)  ## the pictures of docs/gallery.md, from the sample media
	PYTHONPATH=tests $(BIN)/python docs/gallery/draw.py

man: $(BASE)  ## the man pages and the list of references
	$(BIN)/python docs/write_pages.py

dist: $(DEV)  ## the sdist, and the wheel built from it
	rm -rf dist
	$(BIN)/python -m build

clean:
	rm -rf build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(BASE): pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(DEV): pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[dev,all]'
	touch $@ $(BASE)
