.PHONY: test lint

test:
	tools/install.sh test
	.venv/bin/pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal

lint:
	tools/install.sh dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	git ls-files '*.sh' .ci/run | xargs .venv/bin/shellcheck --external-sources --source-path=SCRIPTDIR
