.PHONY: test test-light test-lowest lint

test:
	tools/install.sh test
	.venv/bin/pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal

test-light:
	tools/test_light.sh

# The same tests with every dependency at its lower bound. It needs Python 3.11, as they are old.
test-lowest:
	$${PYTHON:-python3} -m venv .venv-lowest
	.venv-lowest/bin/python tools/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/constraints.txt --editable ".[test-core]"
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/kernels \
	  .venv-lowest/bin/pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal

lint:
	tools/install.sh test,lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache
	npm ci --silent --no-audit --no-fund
	npm run --silent lint
	git ls-files '*.sh' .ci/run | xargs .venv/bin/shellcheck --external-sources --source-path=SCRIPTDIR
