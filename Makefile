PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest lint docs benchmark clean

demo: .venv/has-core
	@$(BIN)/arcsurv demo

test: .venv/has-test
	$(BIN)/pytest -q -n auto --maxprocesses 4

# The same tests, on the lowest version that pyproject.toml allows of each dependency.
test-lowest: .venv/has-lowest
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct \
		--requirements pyproject.toml --extra test --editable .
	.venv-lowest/bin/pytest -q -n auto --maxprocesses 4

# A broken link, a formula that cannot be typeset or a page that README.md does not list fails it.
docs: .venv/has-docs
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# To choose: make benchmark FLAGS="--cases gengamma cure --rows 1000"
benchmark: .venv/has-core .venv-peers/ready
	$(BIN)/python benchmarks/speed/run.py --peer-python .venv-peers/bin/python $(FLAGS)

clean:
	rm -rf .venv .venv-* build dist

.venv/has-core: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	@touch $@

# lifelines needs an older pandas than arcsurv would otherwise get.
.venv-peers/ready: Makefile
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet lifelines surpyval "survival>=2" "pandas<3"
	@touch $@

.venv/has-%: .venv/has-core
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
