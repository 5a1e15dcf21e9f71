# Format and static checks.

# The C and C++ files under the given paths, or all of them.
c_files() {
    local path paths=()
    for path; do
        [[ $path == /* ]] || path=$CALLER_DIR/$path
        [[ -e $path ]] || die "there is no $path"
        paths+=("$path")
    done
    (($#)) || paths=(include shm engine tools tests bench)
    find "${paths[@]}" -name node_modules -prune -o \( -name '*.[ch]' -o -name '*.cc' \) -print
}

dev_format() {
    need clang-format:clang-format
    c_files "$@" | xargs -r -d '\n' clang-format -i
}

check_format() {
    c_files "$@" | xargs -r -d '\n' clang-format --dry-run -Werror
}

# Headers are checked through the files that include them.
check_tidy() {
    c_files "$@" | sed '/\.h$/d' | xargs -r -d '\n' -n 4 -P "$JOBS" clang-tidy -p build --quiet 2>&1 |
        sed '/^[0-9]* warnings\? generated\.$/d'
}

# python_files FOLDER...
python_files() {
    find "$@" -name node_modules -prune -o \( -name '*.py' -o -name '*.pyi' \) -print0
}

check_types() {
    python_files cmake bench tools | xargs -0 mypy --strict
}

check_ruff() {
    python_files cmake bench tools tests |
        xargs -0 build/ruff/bin/ruff check --no-cache --config tools/dev.d/ruff.toml
}

# clang-tidy takes the time that the other checks leave.
check_tidy_when_idle() {
    renice -n 19 -p "$BASHPID" >/dev/null
    check_tidy
}

# gcc's warnings are errors in the release tree, and clang's come from clang-tidy.
start_lint() {
    need_ruff
    build release all bench_program bench_guard
    check clang-tidy check_tidy_when_idle
    check format check_format
    check layering tools/dev.d/layers.py build
    check mypy check_types
    check ruff check_ruff
    check shellcheck shellcheck --external-sources --check-sourced tools/dev .ci/run tests/*/run
}

dev_lint() {
    need "${LINT_PACKAGES[@]}"
    if (($#)); then
        local failed=0
        quietly build release uaspace_generated
        check_format "$@" || failed=1
        check_tidy "$@" || failed=1
        return $failed
    fi
    begin_checks
    start_lint
    end_checks
}
