# What the scripts share. Sourcing it moves to the root of the checkout.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
root=$PWD
unset PYTHONPATH

fail() {
    echo "$0: $*" >&2
    exit 1
}

suitable_python() {
    local candidate
    for candidate in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            command -v "$candidate"
            return
        fi
    done
    fail "found no Python 3.11 or later; name one in PYTHON"
}

# use_venv [EXTRAS]: activates .venv, with the checkout installed in it and its C up to date.
use_venv() {
    if [ ! -x .venv/bin/pip ]; then
        local python
        python=$(suitable_python)
        "$python" -m venv --clear .venv
    fi
    export VIRTUAL_ENV=$root/.venv PATH=$root/.venv/bin:$PATH

    local sources stamp=.venv/installed-${1:-plain}
    sources=$(
        echo "$root ${HMMKIT_STRICT:-} ${HMMKIT_TARGETS:-}"
        cksum pyproject.toml setup.py
        find hmmkit -name '*.[ch]' -exec cksum {} + | sort
    )
    if [ "$sources" != "$(cat "$stamp" 2>/dev/null)" ]; then
        echo "Installing hmmkit into .venv ..." >&2
        pip install --quiet --disable-pip-version-check --editable ".${1:+[$1]}"
        echo "$sources" >"$stamp"
    fi
}

# For the scripts that compile a copy of their own, and need only .venv's tools.
use_test_tools() {
    [ -e .venv/installed-test ] || use_venv test
    export PATH=$root/.venv/bin:$PATH
}

# copy_checkout FOLDER: a copy without anything that was built.
copy_checkout() {
    rm -rf "$1"
    mkdir -p "$1"
    git ls-files -z --cached --others --exclude-standard | tar --null --files-from - --ignore-failed-read -c | tar -x -C "$1"
}

# build_variant NAME: compiles a copy of the checkout with the CC in force, and moves there.
build_variant() {
    copy_checkout "$root/.cache/$1"
    cd "$root/.cache/$1"
    HMMKIT_STRICT=1 python setup.py --quiet build_ext --inplace
    export PYTHONPATH=$PWD
}

# compiler NAME COMMAND: makes a program for CC. Unlike CFLAGS, it has the last word on setup.py's flags, "$@".
compiler() {
    mkdir -p "$root/.cache"
    printf '#!/usr/bin/env bash\nexec %s\n' "$2" >"$root/.cache/$1"
    chmod +x "$root/.cache/$1"
    echo "$root/.cache/$1"
}

# need_debian_packages NAME...
need_debian_packages() {
    dpkg --status "$@" >/dev/null 2>&1 || fail "first run: apt-get install $*"
}
