#!/usr/bin/env bash
# Install the last commit as users do, make the install read-only, and use it from another folder.
# "wheel" gets the lowest Gymnasium and Numba that we support. "git" gets the highest, on the newest Python.
# Name one of the two to run only that.
set -euo pipefail
newest=3.13
ways=${1:-wheel git}
project=$(cd "$(dirname "$0")/.." && pwd)
fail() { echo "installs: $*" >&2; exit 1; }
[[ $# -le 1 && $ways =~ ^(wheel|git|wheel\ git)$ ]] || fail "name wheel, git or neither, not: $*"

scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT

# A name on the PATH is not enough: pyenv has one for versions that it will not run.
if_newest() {
    "$1" -c "import sys; assert sys.version.startswith('$newest.'); print(sys.executable)" 2>/dev/null
}

newest_python() {
    if [ -n "${NEWEST_PYTHON:-}" ]; then
        if_newest "$NEWEST_PYTHON" || fail "NEWEST_PYTHON=$NEWEST_PYTHON is not a Python $newest that runs"
    elif ! if_newest "python$newest"; then
        command -v micromamba >/dev/null ||
            fail "found no Python $newest. Put python$newest or micromamba on the PATH, or set NEWEST_PYTHON."
        echo "installs: no python$newest runs here, so micromamba fetches one, with torch for the CPU" >&2
        micromamba create --quiet --yes --no-pyc --prefix "$scratch/python" \
            --override-channels --channel conda-forge "python=$newest" pytorch-cpu >&2 ||
            fail "micromamba could not fetch Python $newest"
        echo "$scratch/python/bin/python"
    fi
}

# Root ignores permissions unless it gives up this capability.
as_user=()
[ "$(id -u)" != 0 ] || as_user=(setpriv --bounding-set=-dac_override)

use() {
    local -x XDG_CACHE_HOME=$PWD/cache
    chmod -R a-w venv
    "${as_user[@]}" test ! -w venv/bin
    "${as_user[@]}" venv/bin/fdenv train --steps 1e5 --validations 2 --test-instances 20
    "${as_user[@]}" venv/bin/fdenv evaluate --suite paper-30-v1 --out results.csv \
        --policy runs/run-1 --policy ppo-admit --policy ppo-select --policy proposed-fd
    cp -r "$scratch/clone/tests" "$scratch/clone/pyproject.toml" .
    "${as_user[@]}" venv/bin/python -m pytest --quiet tests/envs
    venv/bin/python -c 'import sys, gymnasium as g, numba as n
print(sys.argv[1], "passed with Python", sys.version.split()[0], "Gymnasium", g.__version__, "Numba", n.__version__)' "$1"
}

install_wheel() {
    "$oldest" -m venv venv
    venv/bin/pip wheel --quiet --no-deps "$scratch/clone"
    venv/bin/pip install --quiet --no-compile "${TORCH:-torch}" gymnasium==1.2.0 numba==0.61.0 fdenv-*.whl pytest hypothesis
}

install_git() {
    # A torch that this Python has already spares several GB.
    local shared=
    ! "$latest" -c 'import importlib.util as u; assert u.find_spec("torch")' 2>/dev/null || shared=--system-site-packages
    "$latest" -m venv $shared venv
    venv/bin/pip install --quiet --no-compile --upgrade gymnasium numba "git+file://$project" pytest hypothesis
}

oldest=$("${PYTHON:-python3}" -c 'import sys; print(sys.executable)')
[ "$ways" = wheel ] || latest=$(newest_python)
git clone --quiet "$project" "$scratch/clone"
for way in $ways; do
    mkdir "$scratch/$way"
    cd "$scratch/$way"
    "install_$way"
    use "$way"
done
