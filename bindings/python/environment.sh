# Shared by test.sh and lint.sh: enters this folder, and a Python environment under the target.
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
# A folder of its own, since cargo would make it wait for the crate's build.
CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$here/../../target}/python
mkdir -p "$CARGO_TARGET_DIR"
CARGO_TARGET_DIR=$(cd "$CARGO_TARGET_DIR" && pwd)
export CARGO_TARGET_DIR
cd "$here"

[ -x "$CARGO_TARGET_DIR/python-env/bin/pip" ] || python3 -m venv "$CARGO_TARGET_DIR/python-env"
source "$CARGO_TARGET_DIR/python-env/bin/activate"

install() {
    python -m pip install --quiet --disable-pip-version-check --no-compile "$@"
}
