# The first use makes the environment. To use one that you have: make test VENV=path/to/it
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.tcinpaint-installed

.PHONY: demo test lint bench scaling papers man clean
.DELETE_ON_ERROR:

demo: $(INSTALLED)  ## fill a sample photo and print its scores
	mkdir -p build
	$(BIN)/tcinpaint fill sample_media/photo.png --mask sample_media/photo.mask.png \
		--truth sample_media/photo.clean.png -o build/demo.png --compare build/demo-compare.png
	@echo "Before and after, side by side: build/demo-compare.png"

test: $(INSTALLED)
	$(BIN)/python -m pytest -n 2

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(INSTALLED)  ## speed against the textbook algorithms
	$(BIN)/python benchmarks/speed.py $(ARGS)

scaling: $(INSTALLED)  ## time and memory at real sizes
	$(BIN)/python benchmarks/scaling.py $(ARGS)

papers: $(INSTALLED)  ## the papers' tables
	$(BIN)/python benchmarks/papers.py $(ARGS)

man: $(INSTALLED)
	$(BIN)/python -m tcinpaint.cli.manual man

clean:
	rm -rf build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(INSTALLED): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[dev,cluster,heif]'
	touch $@
