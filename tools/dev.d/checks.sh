# Running checks side by side. Each has a log in build/logs/, which is shown if it fails.

LOGS=$ROOT/build/logs

begin_checks() {
    rm -rf "$LOGS"
    mkdir -p "$LOGS"
    trap wait EXIT # even if a build fails
}

# Prints "PASSED FAILED" for a log: what its test runner counted, or else the check as one test.
tally() {
    awk -v status="$2" '
        /Synthesis: Tested: / { passed += $7; failed += $10; counted = 1 }
        /^[0-9]+ passed, [0-9]+ failed$/ { passed += $1; failed += $3; counted = 1 }
        /^[0-9]+ [a-z]+(, [0-9]+ [a-z]+)* in [0-9.]+s/ { # pytest
            for (i = 1; $i != "in"; i += 2) {
                if ($(i + 1) ~ /^passed/) passed += $i
                if ($(i + 1) ~ /^(failed|error)/) failed += $i
            }
            counted = 1
        }
        /^(#|ℹ) pass [0-9]+$/ { passed += $3; counted = 1 }
        /^(#|ℹ) (fail|cancelled) [0-9]+$/ { failed += $3 }
        # A leak, or a report from a child process, need not fail the test that caused it.
        /(ERROR|WARNING): [A-Za-z]+Sanitizer|: runtime error: / { status = 1 }
        END {
            if (!counted && status == 0) passed = 1
            if ((status != 0 || passed == 0) && failed == 0) failed = 1
            print passed + 0, failed + 0
        }' "$1"
}

run_check() {
    local name=$1 log=$LOGS/$1.log status=0 start=$SECONDS passed failed user system
    # Waited for rather than tested, since a test would turn off `set -e` inside a function.
    "${@:2}" >"$log" 2>&1 </dev/null &
    TIMEFORMAT='%0U %0S'
    { time wait $! || status=$?; } 2>"$log.time"
    read -r user system <"$log.time"
    rm "$log.time"
    read -r passed failed < <(tally "$log" "$status")
    echo "$passed $failed $name" >"$LOGS/$name.tally"
    if ((failed)); then
        printf 'FAILED  %s (%s)\n%s\n' "$name" "${log#"$ROOT"/}" "$(tail -n 100 "$log")"
    else
        printf 'ok      %-28s %4d passed %4d s %4d s of CPU\n' "$name" "$passed" \
            $((SECONDS - start)) $((user + system))
    fi
}

# check NAME COMMAND...: starts a check once there is room. Checks often wait, so one more runs
# than there are cores.
check() {
    while (($(jobs -rp | wc -l) > JOBS)); do
        wait -n || true
    done
    run_check "$@" &
}

# Waits for all checks, prints the totals, and fails unless all passed.
end_checks() {
    wait
    cat "$LOGS"/*.tally | awk '
        { passed += $1; failed += $2; if ($2) names = names " " $3 }
        END {
            if (failed) print "Failed:" names
            printf "%d passed, %d failed\n", passed, failed
            exit failed > 0
        }'
}
