# The Python package: its tests and its wheel. What they need from PyPI is kept in the cache folder.

PYTHON_PACKAGES=(python3-venv python3-dev)

# `python` with the release tree's package, and with what its tests and benchmarks need.
TREE_PYTHON=(env PYTHONDONTWRITEBYTECODE=1 "PYTHONPATH=$ROOT/build/python"
    "$ROOT/build/pytest/bin/python")

need_pytest() {
    need "${PYTHON_PACKAGES[@]}"
    mkdir -p build
    cat tests/interop/clients/asyncua/requirements.txt tests/python/requirements.txt >build/pytest.txt
    need_cached "$ROOT/build/pytest" install_python "$ROOT/build/pytest.txt"
}

need_wheel_tools() {
    need "${BUILD_PACKAGES[@]}" "${PYTHON_PACKAGES[@]}" git:git
    need_cached "$ROOT/build/wheel-tools" install_python "$ROOT/tools/dev.d/wheel-requirements.txt"
}

stage_python() {
    need_pytest
    build release uaspace_python uaspace_program
    check python "${LIMIT[@]}" "${TREE_PYTHON[@]}" -m pytest --quiet tests/python
}

# copy_notices WHEEL_TREE: the copyright file of the package of each library that it has taken in.
copy_notices() {
    local library package notices=("$1"/*.dist-info/licenses)
    for library in "$1"/uaspace.libs/*; do
        library=$(sed -E 's/-[0-9a-f]{8}\././' <<<"${library##*/}")
        package=$(dpkg-query --search "*/$library" | sed -n '1s/:.*//p')
        cp "/usr/share/doc/$package/copyright" "${notices[0]}/$package.txt"
    done
}

# make_wheel FOLDER: from the files under version control. auditwheel adds the shared libraries that
# the package needs, but for those that every Linux has.
make_wheel() (
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    PATH=$ROOT/build/wheel-tools/bin:$PATH
    mkdir -p "$work/source" "$1"
    git ls-files -z | xargs -0 cp --parents --target-directory="$work/source"
    quietly pip wheel --no-build-isolation --no-deps --wheel-dir "$work/bare" "$work/source"
    quietly auditwheel repair --zip-compression-level 0 --wheel-dir "$work/whole" "$work"/bare/*.whl
    quietly wheel unpack --dest "$work/tree" "$work"/whole/*.whl
    copy_notices "$work"/tree/*
    quietly wheel pack --dest-dir "$1" "$work"/tree/*
)

# With the compiler and the options of the release tree, ccache serves all three builds.
check_pip() {
    export CC=cc
    CMAKE_ARGS=-D$(grep '^UASPACE_WERROR:' build/CMakeCache.txt)
    export CMAKE_ARGS
    rm -rf build/wheels
    make_wheel build/wheels
    "${LIMIT[@]}" tests/python/run wheel build/wheels/*.whl
    "${LIMIT[@]}" tests/python/run folder
    "${LIMIT[@]}" tests/python/run git
}

stage_pip() {
    need_wheel_tools
    build release uaspace_python uaspace_program
    check pip check_pip
}
