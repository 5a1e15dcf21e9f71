# The stages of `tools/dev test`. Each builds its tree and starts its checks, so the last checks of
# one stage run beside the build of the next.

# A plain `tools/dev test` runs the first list, and CI both.
QUICK_STAGES=(unit python interop)
OTHER_STAGES=(browser clients replicas spin guard growth asan fuzz tsan package pip upgrade arm64)

# No check may hang a run. A background job would ignore Ctrl-C, and pass that on to its children.
LIMIT=(env '--default-signal=INT,QUIT' timeout --foreground --kill-after=10 900)

test_folders() {
    find tests -mindepth 2 -maxdepth 2 -name 'test_*.c' -not -path 'tests/threads/*' |
        cut -d/ -f2 | sort -u
}

thread_tests() {
    find tests -path 'tests/threads/*.c' -printf '%f\n' | sed 's/\.c$//' | sort
}

fuzz_targets() {
    find tests -path 'tests/fuzz/fuzz_*.c' -printf '%f\n' | sed 's/^fuzz_//; s/\.c$//' | sort
}

# The sanitizers of LLVM 14 cannot map their shadow under the wide address randomisation of newer
# kernels.
sanitized() {
    local fixed_layout=(setarch --addr-no-randomize)
    "${fixed_layout[@]}" true 2>/dev/null || fixed_layout=()
    UBSAN_OPTIONS=print_stacktrace=1 "${LIMIT[@]}" "${fixed_layout[@]}" "$@"
}

need_test_tools() {
    need "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}"
    need_promtool
    need_any_nats_server
}

stage_unit() {
    local name
    need_test_tools
    build release
    for name in $(test_folders | grep -vx replicate); do
        check "$name" "${LIMIT[@]}" "build/tests/test_$name" --color=never \
            --filter '!(explorer)/*'
    done
    for name in $(thread_tests); do
        check "threads-$name" "${LIMIT[@]}" "build/tests/threads_$name"
    done
}

stage_interop() {
    need_test_tools
    build release uaspace_program uaspace_examples
    need_node_modules tests/interop
    check interop "${LIMIT[@]}" env UASPACE="$ROOT/build/bin/uaspace" \
        npm --prefix tests/interop test
}

stage_browser() {
    need "${BROWSER_PACKAGES[@]}"
    build release test_monitor
    check browser "${LIMIT[@]}" build/tests/test_monitor --color=never --filter 'explorer/*'
}

stage_spin() {
    need gcc libc6-dev spin:spin
    check spin "${LIMIT[@]}" tests/spin/run
}

stage_guard() {
    need_nats_server
    need "${PYTHON_PACKAGES[@]}"
    build release bench_guard uaspace_python
    check guard "${LIMIT[@]}" python3 bench/guard.py build/bench/bench_guard
}

stage_growth() {
    local name
    build release growth_probe
    for name in $(python3 -B tests/growth/guard.py --list); do
        check "growth-$name" "${LIMIT[@]}" python3 -B tests/growth/guard.py build/tests/growth_probe "$name"
    done
}

stage_asan() {
    local name
    need_test_tools
    need_nats_server
    need "${SANITIZER_PACKAGES[@]}"
    build asan
    # The manual's sessions and the browser's visit are slow, and repeat what other tests run here.
    for name in $(test_folders); do
        check "asan-$name" sanitized "build-asan/tests/test_$name" --color=never \
            --filter '!(docs|explorer)/*'
    done
}

# run_fuzzer TREE NAME SECONDS. New inputs and findings stay in the tree.
run_fuzzer() {
    local corpus=$1/corpus/$2 seeds=() LIMIT=(timeout --foreground $(($3 + 600)))
    mkdir -p "$corpus"
    [[ ! -d tests/fuzz/seeds/$2 ]] || seeds=("tests/fuzz/seeds/$2")
    sanitized "$1/tests/fuzz_$2" -max_total_time="$3" -timeout=60 -artifact_prefix="$corpus-" \
        "${@:4}" "$corpus" "${seeds[@]}"
}

stage_fuzz() {
    local name
    need "${SANITIZER_PACKAGES[@]}"
    build asan uaspace_fuzzers
    for name in $(fuzz_targets); do
        check "fuzz-$name" run_fuzzer build-asan "$name" 3 -seed=1
    done
}

stage_tsan() {
    local name
    need "${SANITIZER_PACKAGES[@]}"
    build tsan uaspace_thread_tests
    for name in $(thread_tests); do
        check "tsan-$name" sanitized "build-tsan/tests/threads_$name"
    done
}

dev_test() {
    local name
    for name; do
        declare -F "stage_$name" >/dev/null || grep -qxF -- "$name" <(test_folders) ||
            wrong_usage "'$name' is neither a stage nor one of: $(test_folders | xargs)"
    done
    (($#)) || set -- "${QUICK_STAGES[@]}"
    begin_checks
    for name; do
        if declare -F "stage_$name" >/dev/null; then
            "stage_$name"
        else
            need_test_tools
            [[ $name != monitor ]] || need "${BROWSER_PACKAGES[@]}"
            [[ $name != replicate ]] || need_nats_server
            build release "test_$name" uaspace_program uaspace_examples
            check "$name" "${LIMIT[@]}" "build/tests/test_$name" --color=never
        fi
    done
    end_checks
}
